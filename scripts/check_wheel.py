"""Build the wheel of the last commit, and use it outside the checkout: alone, and with each extra."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
USES = {
    "envs": "from greensplit.learning.envs import SignalEnv\n"
    "SignalEnv('junction', duration_s=30).reset(seed=1)",
    "platform": "from importlib.metadata import entry_points as all_of\n"
    "assert [it.load() for it in all_of(group='greensplit.services') if it.name != 'dashboard']",
    "dashboard": "from importlib.resources import files; from streamlit.testing.v1 import AppTest\n"
    "import json, sys\n"
    "sys.argv[1:] = [json.dumps({'workspace': 'empty-workspace'})]\n"
    "page = AppTest.from_file(str(files('greensplit.dashboards') / 'script.py'), default_timeout=300).run()\n"
    "assert 'Run the example' in [it.label for it in page.button] and not page.exception, page.exception",
    "learn": "from greensplit.learning.api import train\n"
    "train(['junction'], 'policy.safetensors', minutes=0.05, duration_s=60, workers=1)",
}
"""For each extra, a program that needs it."""
NEEDS = {
    "envs": ["-c", "import greensplit.learning.envs"],
    "platform": ["-m", "greensplit", "serve", "api"],
    "dashboard": ["-m", "greensplit", "dashboard"],
    "learn": ["-m", "greensplit", "train", "junction", "-o", "policy.safetensors"],
}


class Installation:
    """A virtual environment. One with a `base` also sees that one's packages, which saves installing them."""

    def __init__(self, folder: Path, requirement: str, base: "Installation | None" = None) -> None:
        venv.create(folder)
        self._folder, self._python = folder, folder / "bin" / "python"
        [self._packages] = folder.glob("lib/*/site-packages")
        if base:
            (self._packages / "base.pth").write_text(str(base._packages), "utf-8")
        pip("--python", self._python, "install", "--constraint", ROOT / "constraints.txt", requirement)

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        scratch = self._folder.parent
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
            "GREENSPLIT_CACHE": str(scratch / "cache"),
            "GREENSPLIT_WORKSPACE": str(scratch / "workspace"),
        }
        command = [self._python, *arguments]
        return subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)

    def succeed(self, *arguments: str) -> str:
        done = self.run(*arguments)
        if done.returncode:
            sys.exit(f"This failed: {' '.join(arguments)}\n{done.stderr}")
        return done.stdout


def pip(*arguments: object) -> None:
    command = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *map(str, arguments)]
    subprocess.run(command, check=True)


def check_main_job(base: Installation) -> None:
    base.succeed("-c", "from importlib.util import find_spec; assert not find_spec('torch')")
    options = "-c plan,lookahead,pretrained --seeds 1 --duration 120 --workers 1 --json --report report.html"
    result = json.loads(base.succeed("-m", "greensplit", "compare", "district", *options.split()))
    if [episode["violations"] for episode in result["episodes"]] != [0, 0, 0]:
        sys.exit(f"The main job gave an unexpected result: {result}")
    for extra, arguments in NEEDS.items():
        refused = base.run(*arguments)
        if not refused.returncode or f"pip install 'greensplit[{extra}]'" not in refused.stderr:
            sys.exit(f"The missing extra {extra} is not named:\n{refused.stderr}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [extra for extra in USES if extra != "learn"]
    parser.add_argument("--extras", nargs="*", choices=USES, default=usual, help="learn brings 5 GB")
    extras = parser.parse_args().extras
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        pip("wheel", "--no-deps", "--wheel-dir", scratch, f"git+{ROOT.resolve().as_uri()}")
        [wheel] = scratch.glob("*.whl")
        base = Installation(scratch / "base", str(wheel))
        check_main_job(base)
        for extra in extras:
            Installation(scratch / extra, f"{wheel}[{extra}]", base).succeed("-c", USES[extra])
    print(f"The wheel works alone, and with each of: {', '.join(extras)}.")


if __name__ == "__main__":
    main()
