"""Scenarios from a browser. They may name no file but their own, and are confined like any upload."""

import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements, read_typed_root
from greensplit.network.catalog import open_scenario
from greensplit.network.packing import pack_scenario, unpack_scenario
from greensplit.network.scenario_files.copying import NETWORK_ENDINGS, copy_scenario
from greensplit.network.uploads import archive
from greensplit.roads.references import INPUTS
from greensplit.roads.sumo_options import options_by_name, written_value

from .loose_files import is_loadable, root_tag, write_loose_config

_CONFIG_ENDINGS = (".sumocfg", ".sumocfg.gz", ".sumo.cfg")
MAP_ENDINGS = (".osm", ".osm.gz", ".osm.bz2", ".osm.xml", ".osm.xml.gz", ".pbf")


def file_name(sent: str) -> str:
    """Without any folder that the sender put before it."""
    name = re.sub(r"[\x00-\x1f]", "_", re.split(r"[/\\]", sent)[-1])[-60:]
    return name if name.strip(".") else "upload"


def take_scenario(uploads: Path, target: Path) -> None:
    """Write the scenario among the files and zip files in `uploads` into the empty folder `target`."""
    uploads = uploads.resolve()
    sent = sorted(file for file in uploads.iterdir() if file.is_file())
    for file in [file for file in sent if file.suffix.lower() == ".zip"]:
        _unzip(file)
    files = [file for file in sorted(uploads.rglob("*")) if file.is_file()]
    # Names with a leading dot are editors' and macOS's companions of the real file.
    real = [file for file in files if not file.name.startswith(".")]
    main = _main_file(real)
    has_config = main.name.lower().endswith(_CONFIG_ENDINGS)
    named = list(map(written_value, read_typed_root(main).iterdescendants())) if has_config else []
    for file in files:
        for name in _named_in(file, is_config=has_config and file == main):
            _require_inside(name, file, main.parent, uploads)
            named.append(name)
    names = {
        file_name(unquote(part.strip())) for it in named for part in (it, *re.split("[,;]", it), *it.split())
    }
    rest = [file for file in real if file != main and file_name(file.name) not in names]
    loose = [] if has_config else [file for file in rest if is_loadable(file)]
    # A zipped folder often has notes and outputs too, but a file that was picked is meant to be used.
    if unused := ", ".join(file.name for file in rest if file in sent and file not in loose):
        raise InputError(
            f"{main.name} does not name {unused}. Name each file there, or leave it out of the upload."
            if has_config
            else f"Only SUMO's route, plan and additional files can go with a network. Leave out {unused}. "
            "Counts can be added once the network is here."
        )
    packed = uploads.with_name("scenario.upload")
    pack_scenario(open_scenario(write_loose_config(main, loose) if loose else main), packed, handed_over=True)
    copy_scenario(unpack_scenario(packed, target.name), target)


def _unzip(file: Path) -> None:
    """zipfile writes plain files only, none outside the folder, and none larger than it announces."""
    try:
        with zipfile.ZipFile(file) as content:
            archive.check_file_count(len(content.infolist()))
            archive.check_unpacked_size(sum(entry.file_size for entry in content.infolist()))
            content.extractall(file.parent)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, OSError) as error:
        raise InputError(
            f"{file.name} cannot be unpacked ({error}). Zip the scenario's folder again."
        ) from None
    file.unlink()


def _main_file(files: list[Path]) -> Path:
    configs = [file for file in files if file.name.lower().endswith(_CONFIG_ENDINGS)]
    found = configs or [
        it for it in files if it.name.lower().endswith(NETWORK_ENDINGS) or root_tag(it) == "net"
    ]
    if len(found) > 1:
        names = ", ".join(file.name for file in found[:10])
        raise InputError(f"The upload holds several scenarios: {names}. Leave out all but one.")
    if found:
        return found[0]
    raise InputError(
        "The upload holds no .sumocfg and no .net.xml file. Add it, with the files that it names."
    )


def _named_in(file: Path, *, is_config: bool) -> Iterator[str]:
    if is_config:
        for element in read_typed_root(file).iterdescendants():
            value = written_value(element)
            if (option := options_by_name().get(element.tag)) and value and option.shapes_simulation(value):
                if "${" in value:
                    raise InputError(
                        f"{file.name}: an upload cannot use a variable, as in '{value}'. Replace it."
                    )
                if option.type == "FILE":
                    yield from (part for it in value.split(",") for part in (it, *it.split(";"), *it.split()))
    try:
        yield from (it.get(INPUTS[it.tag][0], "") for it in iter_elements(file, *INPUTS))
    except InputError:
        return  # If the scenario needs it, its reader stops at the same place and says why.


def _require_inside(name: str, file: Path, config_dir: Path, root: Path) -> None:
    """In each spelling that `references.locate` tries, and from both folders that it looks in."""
    for spelling in (name, unquote(name)):
        for text in (spelling, spelling.strip().replace("\\", "/")):
            places = (Path(os.path.normpath(folder / text)) for folder in (file.parent, config_dir))
            if text.startswith("~") or not all(place.is_relative_to(root) for place in places):
                raise InputError(
                    f"{file.name} names '{name.strip()}', which lies outside the upload. "
                    "Zip a folder that holds all of the scenario's files, and name them by relative paths."
                )
