"""Run the first two stages of deploy/Dockerfile without Docker, and try what they install.

The steps run in a scratch folder, on only the files that .dockerignore lets through.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
LOAD_SERVICES = """
from importlib.metadata import entry_points
from importlib.util import find_spec
import greensplit.deploy.health, greensplit.deploy.up
assert [service.load() for service in entry_points(group="greensplit.services")]
assert find_spec("torch") is None, "Only training needs torch."
"""


def build_steps() -> list[tuple[str, str]]:
    text = (ROOT / "deploy" / "Dockerfile").read_text("utf-8").replace("\\\n", "")
    stages = "".join(re.split(r"^FROM .*", text, flags=re.MULTILINE)[1:3])
    return re.findall(r"^([A-Z]+) (.*)", stages, flags=re.MULTILINE)


def copy_context(target: Path) -> None:
    """Understands the three kinds of line in .dockerignore: `*`, `!NAME` and `**/PATTERN`."""
    lines = (ROOT / ".dockerignore").read_text("utf-8").splitlines()
    ignore = shutil.ignore_patterns(*(line[3:] for line in lines if line.startswith("**/")))
    target.mkdir()
    for name in (line[1:] for line in lines if line.startswith("!")):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target / name, ignore=ignore)
        else:
            shutil.copy(ROOT / name, target)


def build(context: Path, work: Path, venv: Path, environment: dict[str, str]) -> None:
    for instruction, argument in build_steps():
        print(instruction, argument, flush=True)
        match instruction, argument.split():
            case "WORKDIR", _:
                work.mkdir()
            case "ENV", pairs:
                environment |= dict(pair.split("=", 1) for pair in pairs)
            case "COPY", [".", "./"]:
                shutil.copytree(context, work, dirs_exist_ok=True)
            case "COPY", [*names, "./"]:
                for name in names:
                    shutil.copy(context / name, work)
            case "RUN", _:
                command = ["sh", "-c", re.sub("/opt/(venv|package)", str(venv), argument)]
                subprocess.run(command, cwd=work, env=environment, check=True, stdout=subprocess.DEVNULL)
            case _:
                sys.exit(f"This check cannot run: {instruction} {argument}")


def require_all_files(context: Path, venv: Path) -> None:
    """An editable install hides a package or data file that pyproject.toml does not list."""
    folders = tomllib.loads((context / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"][
        "package-dir"
    ]
    [site_packages] = venv.glob("lib/*/site-packages")
    missing = [
        str(file.relative_to(context))
        for package, folder in folders.items()
        for file in (context / folder).rglob("*")
        if file.is_file()
        and file.name != "README.md"
        and (folder != "deploy" or file.suffix == ".py" or file.name == "pom.xml")
        and not site_packages.joinpath(*package.split("."), file.relative_to(context / folder)).exists()
    ]
    if missing:
        sys.exit(f"Not installed; list them in pyproject.toml: {', '.join(missing)}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        context, venv = scratch / "context", scratch / "venv"
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "GREENSPLIT_CACHE": str(scratch / "cache"),
            "GREENSPLIT_WORKSPACE": str(scratch / "workspace"),
        }
        copy_context(context)
        build(context, scratch / "build", venv, environment)
        require_all_files(context, venv)
        compare = [
            "-m",
            "greensplit",
            "compare",
            "junction",
            "-c",
            "plan",
            "--seeds",
            "1",
            "--duration",
            "60",
        ]
        for arguments in (["-c", LOAD_SERVICES], compare):
            subprocess.run([venv / "bin" / "python", *arguments], cwd=scratch, env=environment, check=True)
    print("The image's install steps work.")


if __name__ == "__main__":
    main()
