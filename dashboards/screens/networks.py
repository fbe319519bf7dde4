"""From a map or a scenario to one that is fit to compare on: import, check, repair and counts."""

import json
import shutil
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import streamlit as st

from greensplit.errors import InputError
from greensplit.files.scratch import scratch_folder
from greensplit.network.catalog import open_scenario
from greensplit.network.demand.profiles import PROFILES
from greensplit.network.scenario_files.copying import copy_scenario
from greensplit.store.runs import Run, RunState

from ..backend.base import Backend
from ..backend.scenarios import scenario_choices
from ..backend.tasks import MAPPING_FILE, NETWORK, REPORT_FILE
from ..backend.uploads import MAP_ENDINGS
from ..ui import blocks, choices, fields, live
from ..ui.links import link_to_form
from ..views.drawing import Drawing, drawing_of
from . import network_report

_SIDES = {"as is usual where it lies": None, "on the left": True, "on the right": False}


def show(backend: Backend) -> None:
    blocks.heading(
        "Networks", "Bring in your own streets, find their faults, and give them their real traffic."
    )
    look = partial(backend.jobs.all, NETWORK)
    jobs = look()
    with fields.form_box("Add a network", is_open=not jobs):
        _upload_form(backend)

    def draw(now: list[Run]) -> None:
        for job in live.starting(now, lambda _: False):
            live.job_row(backend, job)
            if MAPPING_FILE in job.files:
                content = partial(backend.jobs.runs.read_file, job.files[MAPPING_FILE])
                blocks.download("Mapping file with guesses for you to check", MAPPING_FILE, content)

    live.follow(jobs, look, live.states, draw, busy=any(not job.state.final for job in jobs))

    finished = [job for job in jobs if job.state is RunState.FINISHED]
    scenarios = scenario_choices(backend.options)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = choices.select("Network", "network", list(scenarios), _latest(jobs))
        source = scenarios[name]
        reports: dict[str, Any] = {}
        for job in reversed([job for job in finished if job.summary["network"] == name]):
            reports |= json.loads(backend.jobs.runs.read_file(job.files[REPORT_FILE]))
        _actions(backend, name, source, reports)
    with st.spinner("Reading the network."):
        drawing = _drawing(source)
    network_report.show(drawing, reports)
    with fields.form_box("Give it traffic, from counts or a profile", icon="traffic"):
        _demand_form(backend, name, source)


def _latest(jobs: list[Run]) -> str:
    """What the latest job made, or what it works on."""
    for job in jobs:
        if job.state is RunState.FINISHED:
            return str(job.summary["network"])
        if "source" in job.settings:
            return Path(job.settings["source"]).name
    return "district-morning"


def _actions(backend: Backend, name: str, source: str, reports: dict[str, Any]) -> None:
    findings = reports.get("check", {}).get("findings", ())
    if st.button("Check", icon=":material/search:", help="It also simulates 15 minutes, to find jams."):
        _start(backend, name, {"step": "check", "source": source})
    repairable = any(finding["repairable"] for finding in findings)
    look: Any = "primary" if repairable else "secondary"
    if st.button("Repair a copy", icon=":material/build:", disabled=not repairable, type=look):
        _start(backend, f"{name}-repaired", {"step": "repair", "source": source})
    blocks.download("Scenario", f"{name}.zip", partial(_zipped, source))
    link_to_form("Compare controllers on it", scenario=name)


def _upload_form(backend: Backend) -> None:
    with st.form(fields.fresh("upload"), border=False):
        files = st.file_uploader(
            "An OpenStreetMap file (.osm, .osm.gz, .pbf), or a SUMO scenario: zipped, or all its files",
            accept_multiple_files=True,
        )
        left, middle, right = st.columns(3, vertical_alignment="bottom")
        name = left.text_input("Name", max_chars=50, placeholder="the file's")
        bbox = middle.text_input("Cut a map to (degrees)", placeholder="west, south, east, north")
        side = right.selectbox("A map's traffic drives", list(_SIDES))
        everybody = right.checkbox("Add pedestrians and cyclists to the map")
        if not st.form_submit_button("Add and check", type="primary", icon=":material/upload:"):
            return
    with blocks.explaining_errors():
        maps = [file for file in files if file.name.lower().endswith(MAP_ENDINGS)]
        if not files or (maps and len(files) > 1):
            raise InputError("Upload one map, or the files of one scenario.")
        name = name.strip() or fields.stem(files)
        if not maps:
            _start(backend, name, {"step": "upload"}, fields.uploads("scenario", files))
            return
        options = {
            "bbox": bbox.strip() or None,
            "left_hand": _SIDES[side],
            "road_users": "all" if everybody else "cars",
        }
        _start(backend, name, {"step": "import", **options}, fields.uploads("map", maps))


def _demand_form(backend: Backend, name: str, source: str) -> None:
    with st.form(fields.fresh("demand"), border=False):
        left, right = st.columns(2)
        counts = left.file_uploader("Turning, link or daily counts, as CSV, xlsx, xls or ods")
        mapping = right.file_uploader("If their road names are not the network's: a mapping file")
        day = left.text_input("Day", placeholder="a date; by default the mean day")
        period = right.text_input("Period", placeholder="07:00-09:00 or peak; by default all")
        profile = left.selectbox("Profile", list(PROFILES), None, placeholder="as counted, or else medium")
        scale = right.number_input("Multiply every flow by", 0.01, 100.0, 1.0, 0.1)
        if st.form_submit_button("Make a copy with this traffic", type="primary"):
            uploads = fields.uploads("counts", [counts]) | fields.uploads("mapping", [mapping])
            settings = {"step": "demand", "source": source, "profile": profile, "scale": scale}
            settings |= {"day": day.strip() or None, "period": period.strip() or None}
            _start(backend, f"{name}-{'counted' if counts else profile or 'medium'}", settings, uploads)


def _start(
    backend: Backend, name: str, settings: dict[str, Any], uploads: dict[str, bytes] | None = None
) -> None:
    with blocks.explaining_errors():
        backend.start(NETWORK, name, settings, uploads)
        fields.close_form()


@lru_cache(maxsize=8)
def _drawing(source: str) -> Drawing:
    return drawing_of(open_scenario(source))


def _zipped(source: str) -> bytes:
    with scratch_folder() as scratch:
        if not (folder := Path(source)).is_absolute():
            (folder := scratch / "scenario").mkdir()
            copy_scenario(open_scenario(source), folder)
        return Path(shutil.make_archive(str(scratch / "scenario"), "zip", folder)).read_bytes()
