"""Fields that several forms have."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NoReturn, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from greensplit.errors import InputError
from greensplit.safety.rules import PRESETS
from greensplit.simulation.spec import MAX_DURATION_S

from ..backend.forms import rules_of
from ..backend.uploads import file_name

_PLANS_OWN = "those of the plan"
_RULES = {
    "default": "default: 7 s minimum green, the scenario's clearances or longer",
    "resco": "resco: as in the RESCO benchmark",
    "rilsa": "rilsa: drafted intergreen matrices",
}
_T = TypeVar("_T")


def fresh(name: str) -> str:
    """A key that changes with each job, so that its form or field starts anew."""
    return f"{name}-{st.session_state.get('forms_sent', 0)}"


def last_known(name: str, read: Callable[[], _T], otherwise: _T | None = None) -> _T:
    """What a form needs of the store. A form that an outage kept from being drawn would lose its entries."""
    key = f"known-{name}"
    try:
        st.session_state[key] = read()
    except ConnectionError:
        if otherwise is None and key not in st.session_state:
            raise
    known: _T = st.session_state.get(key, otherwise)
    return known


def several(
    cell: DeltaGenerator, label: str, options: Iterable[str], usual: Sequence[str], hint: str | None = None
) -> list[str]:
    """Its key keeps the choice when more options appear."""
    return cell.multiselect(label, list(options), usual, key=f"{label}-{usual}", help=hint)


def form_box(title: str, *, icon: str = "add", is_open: bool = False) -> AbstractContextManager[object]:
    """Folded, unless a link from another page asks for the form."""
    return st.expander(
        title, is_open or "new" in st.query_params, key=fresh(title), icon=f":material/{icon}:"
    )


def close_form() -> NoReturn:
    """Once it has started its job: fold it, and show the newest of everything."""
    st.session_state["forms_sent"] = st.session_state.get("forms_sent", 0) + 1
    st.query_params.clear()
    st.rerun()


def rules(cell: DeltaGenerator, stored: Mapping[str, Any] | None = None) -> str | Mapping[str, Any]:
    """Suggests the `stored` rules of a run, which may have come from a file."""
    wanted = rules_of(stored or "default")
    usual = next((name for name, it in PRESETS.items() if it == wanted), _PLANS_OWN)
    names = list(dict.fromkeys([*PRESETS, usual]))
    chosen = cell.selectbox(
        "Signal rules", names, names.index(usual), format_func=lambda it: _RULES.get(it, it)
    )
    return stored if stored and chosen == _PLANS_OWN else chosen


def duration_s(cell: DeltaGenerator, usual: float | None = None) -> float | None:
    return cell.number_input(
        "Duration (s)",
        min(float(usual or 1), 1.0),
        float(MAX_DURATION_S),
        usual and float(usual),
        300.0,
        format="%g",
        placeholder="the whole scenario",
    )


def suggested(name: str, options: Iterable[str], usual: Sequence[str]) -> list[str]:
    """What a link from another page has chosen in advance, or else the usual."""
    known = set(options)
    return [it for it in st.query_params.get_all(name) or usual if it in known]


def uploads(folder: str, files: Iterable[Any]) -> dict[str, bytes]:
    """By their paths in a job's folder."""
    named = [(f"{folder}/{file_name(file.name)}", file.getvalue()) for file in files if file]
    if len(dict(named)) < len(named):
        raise InputError("Two of the files have the same name. Zip the scenario's folder, and upload that.")
    return dict(named)


def stem(files: Sequence[Any]) -> str:
    """A name for what the files hold."""
    main = min(files, key=lambda it: (".sumo" not in it.name.lower(), ".net." not in it.name.lower()))
    return file_name(main.name).partition(".")[0] or "upload"
