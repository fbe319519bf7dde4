"""The frame around every page: style, token, navigation and errors."""

import hmac
import json
import sys
import threading
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import streamlit as st

from greensplit.events.settings import Settings

from .backend.base import Backend, scored_experiments
from .backend.options import Options
from .ui import blocks, outages
from .ui.links import PAGES, link

if TYPE_CHECKING:
    from .backend.watching import PlatformWatcher

_PAGES = ("experiments", "compare", "map", "signal", "plans", "training", "routing", "networks", "platform")
_ABOUT_ONE_EXPERIMENT = ("compare", "map", "signal", "routing")
_STYLE = Path(__file__).with_name("ui") / "style.css"
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" rx="4" '
    'fill="#102a43"/><circle cx="8" cy="8" r="4" fill="#5fd39a"/></svg>'
)
_LOADING = threading.Lock()
"""Threads that import the same packages at once can see them half made. No query runs under it."""


def show() -> None:
    options = Options(**json.loads(sys.argv[1]))
    names = [name for name in _PAGES if options.server or name != "platform"]
    st.session_state[PAGES] = pages = {
        name: st.Page(partial(_draw, name, options), title=name.capitalize(), url_path=name) for name in names
    }
    page = st.navigation(list(pages.values()), position="hidden")
    st.set_page_config(f"{page.title} · greensplit", _ICON, layout="wide")
    st.html(_STYLE)
    if _is_admitted():
        page.run()


def warm_up(options: Options) -> None:
    """Do before the first visit what every visit needs."""
    with suppress(Exception):  # The page that needs it will say what is wrong.
        if options.server:
            _watcher()
        for name in ("experiments", "compare", "map", "signal"):
            _module(f"screens.{name}")
        backend = _backend(options)
        backend.results.query("SELECT count() FROM $episodes", [])
        for record in scored_experiments(backend)[:1]:
            _module("backend.reading_ahead").read_ahead(backend, record.id)


def _draw(name: str, options: Options) -> None:
    _navigation(name, options)
    with blocks.explaining_errors():
        if options.server:
            outages.show(_watcher().findings)
        try:
            backend = _backend(options)
        except ConnectionError:  # ClickHouse has been away since the dashboard's start.
            blocks.heading(name.capitalize(), "")
            raise
        _module(f"screens.{name}").show(backend)


def _module(name: str) -> ModuleType:
    with _LOADING:
        return import_module(f"{__package__}.{name}")


def _watcher() -> "PlatformWatcher":
    with _LOADING:
        return _start_watcher()


@cache
def _start_watcher() -> "PlatformWatcher":
    from .backend.watching import PlatformWatcher

    return PlatformWatcher(Settings.from_environment())


@cache
def _backend(options: Options) -> Backend:
    backend: Backend = (
        _module("backend.on_platform").PlatformBackend(options, _watcher())
        if options.server
        else _module("backend.workspace").WorkspaceBackend(options)
    )
    return backend


def _navigation(current: str, options: Options) -> None:
    """Its links name the experiment, so that a shared address still shows it once there is a newer one."""
    kept = {}
    if current in _ABOUT_ONE_EXPERIMENT:
        kept = {name: st.query_params[name] for name in ("experiment", "scenario") if name in st.query_params}
    if "experiment" not in kept:
        with suppress(Exception):
            kept["experiment"] = scored_experiments(_backend(options))[0].id
    with st.container(key="navigation", horizontal=True, vertical_alignment="center", gap="xxsmall"):
        st.html('<span class="brand"><b>green</b>split</span>', width="content")
        for name in st.session_state[PAGES]:
            with st.container(key="current" if name == current else None, width="content"):
                link(name, name.capitalize(), None, **(kept if name in _ABOUT_ONE_EXPERIMENT else {}))


def _is_admitted() -> bool:
    token = Settings.from_environment().token
    if not token or st.session_state.get("admitted"):
        return True
    with st.columns(3)[1], st.form("token", border=False):
        st.space("large")
        blocks.heading("greensplit", "This dashboard asks for its token: the value of GREENSPLIT_TOKEN.")
        given = st.text_input("Token", type="password")
        if st.form_submit_button("Open", type="primary"):
            if hmac.compare_digest(given.strip().encode(errors="replace"), token.encode()):
                st.session_state["admitted"] = True
                st.rerun()
            blocks.notice("That is not the token.", "error")
    return False
