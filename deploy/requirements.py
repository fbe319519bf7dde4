"""`python requirements.py EXTRA...`, beside pyproject.toml: the dependencies, without the project itself."""

import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    extras = [line for name in sys.argv[1:] for line in project["optional-dependencies"][name]]
    print(*project["dependencies"], *(line for line in extras if not line.startswith("greensplit")), sep="\n")
