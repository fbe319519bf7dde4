import shutil
from pathlib import Path

import pytest

import greensplit
from greensplit.code_digest import code_digest


@pytest.mark.parametrize(
    ("edited", "counts"),
    [("roads/graph.py", True), ("control/random.py", True), ("sumo_install.py", True), ("cli/up.py", False)],
)
def test_an_episode_depends_on_all_code_that_the_simulation_reaches(tmp_path, edited, counts):
    root = shutil.copytree(
        Path(greensplit.__file__).parent, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (root / edited).open("a") as file:
        file.write("# edited\n")
    assert (code_digest("simulation", root) != code_digest("simulation")) == counts
