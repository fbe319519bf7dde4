"""Turning a Scenario into SUMO options that write nothing in the user's folder."""

import codecs
import contextlib
import functools
import hashlib
import locale
import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from greensplit.cache import cache_dir
from greensplit.errors import GreensplitError, InputError
from greensplit.files.text import open_input
from greensplit.files.xmlfiles import mentions, read_root, write_xml
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.sumocfg import file_options, plain_options
from greensplit.roads.references import (
    DISCARD,
    XML,
    Reference,
    absolute,
    new_names,
    plain_name,
    refuse_circle,
)

# A file that matches none of these needs no change, and so need not be parsed. Separate patterns that
# begin with a literal are searched many times faster than one with alternatives.
_TELLTALES = tuple(
    re.compile(pattern)
    for pattern in (
        *(rb"ile\s*=", rb"output\s*=", rb"dest\s*=", rb"href\s*="),
        *(rb"file[\"']", rb"wautJunction", rb"<snapshot", rb"tripinfo\.(device|probability)"),
    )
)
_STAGED_OPTIONS = ("net-file", "route-files", "additional-files", "load-state")
# These would leave vehicles out of the trip output, and so out of the delay.
_TRIP_FILTER_PARAMS = ("has.tripinfo.device", "device.tripinfo.probability")


def stage_scenario(
    scenario: Scenario,
    work_dir: Path,
    *,
    extra_additional: Sequence[Path] = (),
    detached_signals: Collection[str] = (),
) -> dict[str, str]:
    """The SUMO options, by long name, that simulate `scenario` from any working folder.

    Files with outputs of their own are copied into `work_dir` with those outputs discarded; extras that
    already lie there are used as they are. No WAUT or saved state picks the programs of `detached_signals`.
    """
    work_dir = Path(work_dir).resolve()
    extras = [absolute(Path(path)) for path in extra_additional]
    ours = frozenset(path for path in extras if path.is_relative_to(work_dir))
    stager = _Stager(work_dir, scenario.config_file.parent, frozenset(detached_signals), ours)
    files = file_options(scenario)
    files["additional-files"] = [*scenario.additional_files, *extras]
    # Any vehicle can ask for this device, which by default writes to the working folder.
    options = {"device.ssm.file": DISCARD, **plain_options(scenario)}
    for name, paths in files.items():
        if name in _STAGED_OPTIONS:
            options[name] = stager.file_list(paths)
        elif name == "phemlight-path":
            options[name] = _listable(paths[0]) + os.sep
        else:
            options[name] = ",".join(map(_listable, paths))
    return {name: value for name, value in options.items() if value}


def stage_edited(
    file: Path, edit: Callable[[etree._Element], bool], scenario: Scenario, folder: Path
) -> Path:
    """A harmless copy of an additional file, in `folder`.

    `edit` may change each outermost element, in included files too, and returns whether to keep it.
    """
    stager = _Stager(folder.resolve(), scenario.config_file.parent, frozenset(), frozenset(), edit)
    return stager.stage(absolute(file), ())


@dataclass(frozen=True)
class _Stager:
    work_dir: Path
    config_dir: Path
    detached_signals: frozenset[str]
    untouched: frozenset[Path]
    edit: Callable[[etree._Element], bool] | None = None

    def file_list(self, paths: Iterable[Path]) -> str:
        return ",".join(_listable(self.stage(path, ())) for path in paths)

    def stage(self, path: Path, including: tuple[Path, ...]) -> Path:
        """`path` itself if SUMO can be given it, else a harmless copy."""
        refuse_circle(path, including)
        if path in self.untouched or not (self.edit or has_telltales(path)):
            return path
        root = read_root(path)
        if self.edit:
            root[:] = filter(self.edit, list(root))
        changes = [self._rewrite(element, path, including) for element in list(root.iter())]
        if not (self.edit or any(changes)):
            return path
        # Files from different folders may share a name.
        copy = self.work_dir / "staged" / _short_hash(path) / plain_name(path.name).removesuffix(".gz")
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_xml(root, copy)
        return copy

    def _rewrite(self, element: etree._Element, file: Path, including: tuple[Path, ...]) -> bool:
        """Make one element independent of its file's folder. Returns whether that changed it."""
        if self._is_unwanted(element):
            element.getparent().remove(element)
            return True

        def staged(named: Reference) -> str:
            path = self.stage(named.path, (*including, file)) if named.kind == XML else named.path
            return _as_attribute(path)

        values = new_names(element, file, self.config_dir, staged, lambda _: DISCARD)
        element.attrib.update(values)
        return bool(values)

    def _is_unwanted(self, element: etree._Element) -> bool:
        is_trip_filter = element.tag == "param" and element.get("key") in _TRIP_FILTER_PARAMS
        return is_trip_filter or picks_program(element, self.detached_signals)


def picks_program(element: etree._Element, signals: Collection[str]) -> bool:
    """Whether it is a WAUT's or a saved state's say in which program one of `signals` runs."""
    if element.tag == "wautJunction":
        return element.get("junctionID") in signals
    parent = element.getparent() if element.tag == "tlLogic" else None
    return parent is not None and parent.tag == "snapshot" and element.get("id") in signals


def has_telltales(path: Path) -> bool:
    """False only for a file that names no other, and that SUMO can be given as it is."""
    with open_input(path) as file:
        status = os.fstat(file.fileno())
    return _search_telltales(path, (status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=256)
def _search_telltales(path: Path, _version: tuple[int, int]) -> bool:
    return mentions(path, _TELLTALES)


def _listable(path: Path) -> str:
    """SUMO splits file options at commas, and has no escape for them."""
    return _alias(path, lambda name: "," in name)


def _as_attribute(path: Path) -> str:
    """In an ASCII locale, as under cron, SUMO garbles other letters in the paths that it reads from XML."""
    is_ascii_locale = codecs.lookup(locale.getencoding()).name == "ascii"
    return _alias(path, lambda name: is_ascii_locale and not name.isascii())


def _alias(path: Path, is_awkward: Callable[[str], bool]) -> str:
    """A name for `path` without awkward parts, through a link in the cache to the last such part.

    One link serves every episode, and the files beside `path` stay beside it.
    """
    target = next((part for part in (path, *path.parents) if is_awkward(part.name)), None)
    if target is None:
        return str(path)
    link = cache_dir() / "links" / f"{_short_hash(target)}-{plain_name(target.name)}"
    if is_awkward(str(link)):
        raise InputError(
            f"SUMO cannot read from {cache_dir()}. Set GREENSPLIT_CACHE to an ASCII path without commas."
        )
    try:
        link.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError):
            link.symlink_to(target, target_is_directory=target.is_dir())
    except OSError as error:
        raise GreensplitError(
            f"SUMO cannot read {target} by that name, and linking to it from {link.parent} failed: "
            f"{error.strerror}. Rename it, with ASCII letters and no commas."
        ) from error
    return str(link / path.relative_to(target))


def _short_hash(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
