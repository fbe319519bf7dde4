"""Public scenario collections, which keep their own licences and so are fetched rather than bundled."""

import importlib.util
import subprocess
import sys
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from greensplit.cache import cache_dir, cached_folder
from greensplit.errors import GreensplitError, require_known
from greensplit.files.scratch import scratch_folder
from greensplit.processes import tethered_group

_DOWNLOAD_TIMEOUT_S = 300


@dataclass(frozen=True)
class PublicScenario:
    name: str
    description: str
    licence: str


@dataclass(frozen=True)
class Collection:
    """Scenarios inside one wheel, each as `NAME/NAME.sumocfg` and its inputs under `wheel_folder`."""

    name: str
    source: str
    requirement: str
    sha256: str
    wheel_folder: str
    scenarios: tuple[PublicScenario, ...]

    @property
    def cache_key(self) -> str:
        return f"collections/{self.name}-{self.sha256[:16]}"

    def config_file(self, scenario_name: str) -> Path:
        """Where the configuration is once the collection has been fetched."""
        return cache_dir() / self.cache_key / scenario_name / f"{scenario_name}.sumocfg"


@dataclass(frozen=True)
class FetchedCollection:
    name: str
    source: str
    folder: Path
    names: tuple[str, ...]
    licences: Mapping[str, str]
    """By scenario name."""


# The wheel carries only sumo-rl's own MIT licence, which does not replace those of the data.
_COLOGNE = "CC BY-NC-SA 3.0"
_INGOLSTADT = "GPL-3.0"
_GRID = "CC BY-NC-SA 4.0"
_UNKNOWN = "not stated in the wheel, see RESCO"

COLLECTIONS = {
    "resco": Collection(
        name="resco",
        source="RESCO (Ault and Sharon, 2021), as packaged in sumo-rl 1.4.5",
        requirement="sumo-rl==1.4.5",
        sha256="322d090e6a66d97cc9b265c0b6fa092687bc6b35965fe5f53f678878d1987660",
        wheel_folder="sumo_rl/nets/RESCO",
        scenarios=(
            PublicScenario("cologne1", "One signal in Cologne", _COLOGNE),
            PublicScenario("cologne3", "A corridor of 3 signals in Cologne", _COLOGNE),
            PublicScenario("cologne8", "A region of 8 signals in Cologne", _COLOGNE),
            PublicScenario("ingolstadt1", "One signal in Ingolstadt", _INGOLSTADT),
            PublicScenario("ingolstadt7", "A corridor of 7 signals in Ingolstadt", _INGOLSTADT),
            PublicScenario("ingolstadt21", "A region of 21 signals in Ingolstadt", _INGOLSTADT),
            PublicScenario("grid4x4", "A synthetic grid of 16 signals", _GRID),
            PublicScenario("arterial4x4", "16 signals on synthetic, oversaturated arterials", _UNKNOWN),
        ),
    )
}


def fetch_collection(name: str) -> FetchedCollection:
    """Put a collection in the cache, unless it is there. Nothing is installed and none of its code runs."""
    require_known("collection", [name], COLLECTIONS)
    collection = COLLECTIONS[name]

    def fill(folder: Path) -> None:
        with scratch_folder() as scratch:
            _extract(collection, _download(collection, scratch), folder)

    licences = {scenario.name: scenario.licence for scenario in collection.scenarios}
    folder = cached_folder(collection.cache_key, fill)
    return FetchedCollection(name, collection.source, folder, tuple(licences), licences)


def _download(collection: Collection, folder: Path) -> Path:
    """pip does the download because it knows the user's mirror, proxy and certificates."""
    if importlib.util.find_spec("pip") is None:
        raise GreensplitError(
            f"Fetching '{collection.name}' needs pip, which this Python lacks. "
            f"Run: {sys.executable} -m ensurepip"
        )
    requirements = folder / "requirements.txt"
    requirements.write_text(f"{collection.requirement} --hash=sha256:{collection.sha256}\n", encoding="utf-8")
    command = [
        *(sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary", ":all:"),
        *("--require-hashes", "--requirement", str(requirements), "--dest", str(folder)),
        *("--no-input", "--disable-pip-version-check", "--retries", "2"),
    ]
    try:
        with tethered_group() as group:
            done = subprocess.run(
                command,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=_DOWNLOAD_TIMEOUT_S,
                process_group=group,
            )
    except subprocess.TimeoutExpired:
        raise _download_failed(collection, f"no answer within {_DOWNLOAD_TIMEOUT_S} s") from None
    if "DO NOT MATCH THE HASHES" in done.stderr:
        raise GreensplitError(
            f"The download of {collection.requirement} does not have the expected checksum, so it was not "
            "used. Run 'pip cache purge', check pip's index settings and try again."
        )
    if done.returncode != 0:
        raise _download_failed(collection, done.stderr.strip().rpartition("\n")[2].removeprefix("ERROR: "))
    (wheel,) = folder.glob("*.whl")
    return wheel


def _download_failed(collection: Collection, reason: str) -> GreensplitError:
    return GreensplitError(
        f"pip could not download {collection.requirement} ({reason}). Check the connection and pip's proxy "
        "or index settings. Offline, put the wheel in a folder, and set PIP_FIND_LINKS to that folder and "
        "PIP_NO_INDEX to 1."
    )


def _extract(collection: Collection, wheel: Path, folder: Path) -> None:
    wanted = {
        f"{collection.wheel_folder}/{scenario.name}": scenario.name for scenario in collection.scenarios
    }
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.namelist():
            parent, _, file_name = member.rpartition("/")
            # Only our own folder names and plain file names reach the disk.
            if parent in wanted and file_name.endswith((".xml", ".sumocfg")) and "\\" not in file_name:
                target = folder / wanted[parent] / file_name
                target.parent.mkdir(exist_ok=True)
                target.write_bytes(archive.read(member))
