"""An editable install hides what a wheel would lack."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def test_every_package_is_listed():
    found = {
        ".".join((package, *marker.parent.relative_to(ROOT / folder).parts))
        for package, folder in SETUPTOOLS["package-dir"].items()
        for marker in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(SETUPTOOLS["packages"])


def test_every_data_file_of_the_library_is_listed():
    source = ROOT / "src"
    no_data = (".py", ".pyc", ".md")
    present = {file for file in (source / "greensplit").rglob("*.*") if file.suffix not in no_data}
    listed = {
        file
        for package, patterns in SETUPTOOLS["package-data"].items()
        for pattern in patterns
        for file in source.joinpath(*package.split(".")).glob(pattern)
    }
    assert {file for file in present if "__pycache__" not in file.parts} == listed
