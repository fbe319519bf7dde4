"""What an uploaded scenario may ask of SUMO, so that SUMO touches nothing outside the upload's folder."""

import re
from collections.abc import Mapping
from itertools import filterfalse

from greensplit.errors import InputError
from greensplit.network.scenario_files.sumocfg import XML_OPTIONS
from greensplit.network.uploads.archive import LONE_XML, TABLE
from greensplit.roads.references import DISCARD, INPUTS, TEXT, XML
from greensplit.roads.sumo_options import options_by_name

MAX_THREADS = 64

FILE_OPTIONS = {
    **dict.fromkeys(XML_OPTIONS, XML),
    "device.fcd-replay.files": LONE_XML,
    "astar.all-distances": TEXT,
    "astar.landmark-distances": TEXT,
    "phemlight-path": TABLE,
}
"""The options that may name files, and how SUMO reads those."""

_NUMBER_TYPES = ("BOOL", "INT", "FLOAT", "TIME")
_THREAD_OPTIONS = ("threads", "thread-rngs", "device.rerouting.threads")
# The options whose text is known to name no file and no host. One that a later SUMO adds is refused.
_TEXT_OPTIONS = re.compile(
    r"""(person-)?device\.[\w-]+\.explicit | (person-)?device\.rerouting\.(mode|scope)
    | device\.fcd-replay\.consistency | device\.ssm\.(exclude-conflict-types|measures|thresholds)
    | device\.stationfinder\.(chargeType|chargingStrategy|rescueAction)
    | device\.taxi\.(dispatch-algorithm(\.params)?|idle-algorithm|vclasses)
    | device\.toc\.(automatedType|manualType|mrmSafeSpot)
    | default\.(carfollowmodel|departlane|departspeed|emergencydecel)
    | persontrip\.(default\.group|transfer\.(car-walk|taxi-walk|walk-taxi))
    | (intermodal-)?collision\.action | pedestrian\.(jupedsim\.)?model
    | railsignal\.(moving-block\.)?default-classes | xml-validation(\.net|\.routes)?
    | insertion-checks | load-state\.remove-vehicles | routing-algorithm | scale-suffix | weight-attribute""",
    re.VERBOSE,
)

_OUTPUT_ATTRIBUTES = ("file", "output", "dest")
# Pictures for the GUI, XML's own attributes, and anything else that is named like a file.
_DROPPED_ATTRIBUTE = re.compile(r"\{.*|.*:.*|href|.*(Files?|Path)", re.DOTALL)
_FILE_PARAM = re.compile(r"(.*[._-])?(files?|output|path)|.*(Files?|Path)", re.DOTALL)
# SUMO hands these to the model itself, and its CC model opens the file that one of them names.
_MODEL_PARAM = re.compile(r"carFollowModel\.(?!ignoreIDs$|ignoreTypes$|caccCommunicationsOverrideMode$)")
_EMISSION_CLASS = re.compile(r"(\w+/)?(?!.*\.\.)[^/\\:]*", re.DOTALL)
# PROJ opens the files that +init, +grids, +file and others name.
_PROJECTION_TERM = re.compile(
    r"""[!.-] | UTM | DHDN(_UTM)? | (\+init=)?(?i:epsg):\d+ | \+\w+ | \+nadgrids=@?(null|\w+\.(gsb|tif))
    | \+(proj|ellps|datum|units|vunits|type|axis|pm)=[\w-]+
    | \+(zone|(lat|lon|x|y|k)_\w+|lonc|alpha|gamma|k|a|b|f|rf|R|to_meter|towgs84)=[\d.,eE+-]+""",
    re.VERBOSE | re.ASCII,
)
_RUN_LOCALLY = "Remove it, or run the scenario without a server."


def check_option(name: str, value: str) -> None:
    """Refuse any option but those that set a number, a switch or a known kind of text."""
    option = options_by_name().get(name)
    if (
        option is None
        or option.name != name
        or not option.shapes_simulation(value)
        or not (option.type in _NUMBER_TYPES or _TEXT_OPTIONS.fullmatch(name))
    ):
        raise InputError(f"An upload cannot set the SUMO option {name[:80]!r}. {_RUN_LOCALLY}")
    if "${" in value or not value.isprintable():
        raise InputError(f"In an upload, {name} cannot hold variables or control characters. Give its value.")
    if expected := option.expected_instead_of(value):
        raise InputError(f"{name} must be {expected}, not {value[:80]!r}.")
    if name in _THREAD_OPTIONS and not 0 <= float(value) <= MAX_THREADS:
        raise InputError(f"In an upload, {name} must be from 0 to {MAX_THREADS}. Lower it.")


def harmless_attributes(tag: str, attributes: Mapping[str, str]) -> dict[str, str]:
    """The attributes with every output discarded. Only the element's one in `INPUTS` still names a file."""
    read, _ = INPUTS.get(tag, (None, None))
    kept = {}
    for name, value in attributes.items():
        if name == read or not _DROPPED_ATTRIBUTE.fullmatch(name):
            kept[name] = DISCARD if name != read and name in _OUTPUT_ATTRIBUTES else value
    if tag == "param" and _FILE_PARAM.fullmatch(kept.get("key", "")):
        kept["value"] = DISCARD
    return kept


def refused_setting(tag: str, attributes: Mapping[str, str]) -> str | None:
    """Why an element cannot be made harmless without changing the simulation, if that is so."""
    key = attributes.get("key", "") if tag == "param" else ""
    projection = attributes.get("projParameter", "")
    if _MODEL_PARAM.match(key) or key.startswith("device.fcd-replay.file"):
        setting = f"the parameter {key[:80]!r}"
    elif "emissionClass" in attributes and not _EMISSION_CLASS.fullmatch(attributes["emissionClass"]):
        setting = f"the emissionClass {attributes['emissionClass'][:80]!r}"
    elif term := next(filterfalse(_PROJECTION_TERM.fullmatch, projection.split()), None):
        setting = f"{term[:80]!r} in projParameter"
    else:
        return None
    return f"{setting} could make SUMO open a file outside the upload. {_RUN_LOCALLY}"
