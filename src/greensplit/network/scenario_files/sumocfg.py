"""Reading a .sumocfg into a Scenario, with every input checked before anything is simulated."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from greensplit.errors import InputError, unknown_name
from greensplit.files.xmlfiles import iter_chunks, iter_elements, read_typed_root, write_xml
from greensplit.network.scenario import Scenario
from greensplit.roads.references import (
    INPUTS,
    XML,
    absolute,
    expand_variables,
    locate,
    missing_input,
    named_input,
    refuse_circle,
)
from greensplit.roads.sumo_options import (
    SumoOption,
    format_time,
    is_true,
    options_by_name,
    parse_time_s,
    written_value,
)

XML_OPTIONS = ("net-file", "route-files", "additional-files", "weight-files", "load-state")
_TIME_OPTIONS = ("begin", "end", "step-length")
_VEHICLE_TABLE = ".PHEMLight.veh"
_CORRECTION_TABLES = ("Deterioration.det", "Mileage.vma", "NOxCor.tno")
_GENERIC_STEMS = (
    *("config", "configuration", "default", "main", "map", "net", "network"),
    *("osm", "run", "scenario", "sim", "simulation", "sumo", "test"),
)


@dataclass(frozen=True)
class _Setting:
    option: SumoOption
    value: str
    where: str


def read_scenario(config_file: Path, name: str | None = None) -> Scenario:
    """Read a configuration. Raises InputError if it, or any file that it leads to, cannot be used."""
    config_file = absolute(Path(config_file))
    settings = _read_settings(config_file)
    files = {
        key: _listed_files(setting, config_file.parent)
        for key, setting in settings.items()
        if setting.option.type == "FILE"
    }
    if len(files.get("net-file", ())) != 1:
        raise InputError(f'{config_file} must name one network, as in <net-file value="city.net.xml"/>.')
    digests = {
        key: [_check_and_digest(path, key, config_file.parent) for path in paths]
        for key, paths in files.items()
    }
    begin_s, end_s, step_length_s = _read_times(settings, files.get("load-state", ()))
    plain = {key: s.value for key, s in settings.items() if key not in files and key not in _TIME_OPTIONS}
    if "load-state" in files and "begin" in settings:
        # SUMO resumes a state differently when it is told the time, even the state's own.
        plain["begin"] = format_time(begin_s)

    (net_file,) = files.pop("net-file")
    route_files = files.pop("route-files", ())
    additional_files = files.pop("additional-files", ())
    return Scenario(
        name=name or _default_name(config_file),
        config_file=config_file,
        net_file=net_file,
        route_files=route_files,
        additional_files=additional_files,
        begin_s=begin_s,
        end_s=end_s,
        step_length_s=step_length_s,
        options=plain | {key: join_files(paths) for key, paths in files.items()},
        content_hash=content_hash(digests, plain, begin_s, end_s, step_length_s),
    )


def network_scenario(net_file: Path) -> Scenario:
    """A bare network as a scenario without demand. It stands in for its own configuration."""
    net_file = absolute(Path(net_file))
    digests = {"net-file": [_check_and_digest(net_file, "net-file", net_file.parent)]}
    name = _default_name(net_file.with_name(re.sub(r"\.net(?=\.xml)", "", net_file.name)))
    return Scenario(
        name, net_file, net_file, (), (), 0.0, None, 1.0, {}, content_hash(digests, {}, 0.0, None, 1.0)
    )


def write_config(file: Path, options: Mapping[str, str | None]) -> Path:
    write_xml(config_element(options), file)
    return file


def config_element(options: Mapping[str, str | None]) -> etree._Element:
    """The options that have a value, each in the section where SUMO lists it."""
    root = etree.Element("configuration")
    sections: dict[str, etree._Element] = {}
    for name, value in options.items():
        if value:
            section = options_by_name()[name].section
            if section not in sections:
                sections[section] = etree.SubElement(root, section)
            etree.SubElement(sections[section], name, value=value)
    etree.indent(root, "    ")
    return root


def file_options(scenario: Scenario) -> dict[str, Sequence[Path]]:
    """The files that the scenario's configuration lists, by option."""
    others = {name: value for name, value in scenario.options.items() if _names_files(name)}
    return {
        "net-file": [scenario.net_file],
        "route-files": scenario.route_files,
        "additional-files": scenario.additional_files,
        **{name: split_files(value) for name, value in others.items()},
    }


def plain_options(scenario: Scenario) -> dict[str, str]:
    """Its times, and all other options that name no file."""
    times_s = {
        # A saved state sets the clock itself, unless the scenario's options say otherwise.
        "begin": None if "load-state" in scenario.options else scenario.begin_s,
        "end": scenario.end_s,
        "step-length": scenario.step_length_s,
    }
    times = {name: format_time(time_s) for name, time_s in times_s.items() if time_s is not None}
    return times | {name: value for name, value in scenario.options.items() if not _names_files(name)}


def _names_files(option: str) -> bool:
    return options_by_name()[option].type == "FILE"


def content_hash(
    digests: Mapping[str, list[str]],
    options: Mapping[str, str],
    begin_s: float,
    end_s: float | None,
    step_length_s: float,
) -> str:
    """From the digests of each option's files, the other options and the times."""
    content = json.dumps([digests, options, begin_s, end_s, step_length_s], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()


def joined_digest(digests: Iterable[str]) -> str:
    return hashlib.sha256("".join(digests).encode()).hexdigest()


def table_files(folder: Path, *, every_file: bool = False) -> dict[str, Path]:
    """The emission model's tables, by their names within `folder`, which may hold anything else too."""
    names = sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())
    classes = [name.removesuffix(_VEHICLE_TABLE) for name in names if name.endswith(_VEHICLE_TABLE)]
    tables = {stem + end for stem in classes for end in (_VEHICLE_TABLE, ".csv", "_FC.csv")}
    return {
        name: folder / name
        for name in names
        if "/." not in f"/{name}" and (every_file or name in tables or Path(name).name in _CORRECTION_TABLES)
    }


def tables_digest(folder: Path, *, every_file: bool = False) -> str:
    """Names count, since SUMO finds a table by its name. In an upload, `every_file` that was sent counts."""
    files = table_files(folder, every_file=every_file)
    tables = {name: hashlib.sha256(file.read_bytes()).hexdigest() for name, file in files.items()}
    return hashlib.sha256(json.dumps(tables).encode()).hexdigest()


def split_files(value: str) -> list[Path]:
    """The paths in a value of `Scenario.options` that lists files."""
    return [Path(name.replace("%2C", ",").replace("%25", "%")) for name in value.split(",")]


def join_files(paths: tuple[Path, ...]) -> str:
    return ",".join(str(path).replace("%", "%25").replace(",", "%2C") for path in paths)


def _default_name(config_file: Path) -> str:
    stem = re.sub(r"(\.sumo\.cfg|\.[^.]+)$", "", config_file.name.removesuffix(".gz"))
    is_generic = not stem or stem.lower() in _GENERIC_STEMS
    return (config_file.parent.name or stem) if is_generic else stem


def _read_settings(config_file: Path) -> dict[str, _Setting]:
    """The settings that shape the simulation, by their long names."""
    root = read_typed_root(config_file)
    if root.tag in ("net", "routes", "additional", "osm", "netconvertConfiguration"):
        raise InputError(
            f"{config_file} holds <{root.tag}>, not a simulation's configuration. "
            "Give the .sumocfg file that names the network and the routes."
        )
    known = options_by_name()
    settings: dict[str, _Setting] = {}
    for element in root.iterdescendants():
        if not (value := written_value(element)):
            continue
        where = f"{config_file}, line {element.sourceline}"
        if (option := known.get(element.tag)) is None:
            problem = str(unknown_name("SUMO option", element.tag, known)).partition(" Choose from")[0]
            raise InputError(f"{where}: {problem} Correct or remove it.")
        if option.name == "mesosim" and is_true(expand_variables(value, where)):
            raise InputError(
                f"{where}: mesoscopic simulation has no lanes or queues for a controller to sense. "
                f"Remove <{element.tag}> to simulate the scenario microscopically."
            )
        if not option.shapes_simulation(value):
            continue
        value = expand_variables(value, where)
        if expected := option.expected_instead_of(value):
            raise InputError(f"{where}: {option.name} must be {expected}, not '{value}'.")
        if option.name in settings:
            fix = "List all its files in one, with commas." if option.type == "FILE" else "Remove one."
            raise InputError(f"{where}: {option.name} is set a second time. {fix}")
        if value.strip(", "):
            settings[option.name] = _Setting(option, value, where)
    return settings


def _listed_files(setting: _Setting, folder: Path) -> tuple[Path, ...]:
    paths = []
    for name in filter(None, map(str.strip, setting.value.split(","))):
        # Older versions of SUMO also split lists at semicolons and spaces.
        for names in ([name], name.split(";"), name.split()):
            found = [locate(part.strip(), folder) for part in names if part.strip()]
            if found and all(found):
                paths += [path for path in found if path]
                break
        else:
            raise missing_input(name, folder, setting.where)
    return tuple(paths)


def _read_times(settings: dict[str, _Setting], states: tuple[Path, ...]) -> tuple[float, float | None, float]:
    def time_s(name: str, default_s: float) -> float:
        return (parse_time_s(settings[name].value) or 0.0) if name in settings else default_s

    # A saved state carries its own clock, which SUMO starts from unless told otherwise.
    saved_at_s = _saved_at_s(states[0]) - time_s("load-state.offset", 0.0) if states else 0.0
    begin_s = time_s("begin", max(saved_at_s, 0.0))
    end_s = time_s("end", -1.0)
    step_length_s = time_s("step-length", 1.0)
    if begin_s < 0:
        raise InputError(f"{settings['begin'].where}: begin must be 0 or later, not {begin_s:g}.")
    if end_s != -1 and end_s <= begin_s:
        raise InputError(
            f"{settings['end'].where}: end ({end_s:g} s) must be later than begin ({begin_s:g} s). "
            "It is a time of day, not a duration; leave it out to run until the network is empty."
        )
    if step_length_s <= 0:
        raise InputError(f"{settings['step-length'].where}: step-length must be at least 0.001 s.")
    return begin_s, None if end_s == -1 else end_s, step_length_s


def _saved_at_s(state_file: Path) -> float:
    for snapshot in iter_elements(state_file, "snapshot"):
        if (time_s := parse_time_s(snapshot.get("time", ""))) is not None:
            return time_s
    raise InputError(f"{state_file} is not a saved SUMO state. Write one with sumo --save-state.times.")


def _check_and_digest(path: Path, option_name: str, config_dir: Path) -> str:
    if option_name in XML_OPTIONS:
        return _digest_xml(path, config_dir, (), is_network=option_name == "net-file")
    if option_name == "phemlight-path":
        return tables_digest(path)
    return digest_bytes(path)


def digest_bytes(path: Path) -> str:
    digest = hashlib.sha256()
    for chunk in iter_chunks(path):
        digest.update(chunk)
    return digest.hexdigest()


def _digest_xml(path: Path, config_dir: Path, including: tuple[Path, ...], is_network: bool = False) -> str:
    """A digest of the file and of all that it includes. Reading them proves that they are well-formed."""
    refuse_circle(path, including)
    digests = [digest_bytes(path)]
    last_tag = None
    for element in iter_elements(path, "net", *INPUTS):
        last_tag = element.tag
        if (named := named_input(element, path, config_dir)) and named.kind == XML:
            digests.append(_digest_xml(named.path, config_dir, (*including, path)))
        elif named:
            digests.append(digest_bytes(named.path))
    if is_network and last_tag != "net":
        raise InputError(f"{path} is not a SUMO network. Set net-file to a .net.xml file from netconvert.")
    return joined_digest(digests)
