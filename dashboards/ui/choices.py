"""Widgets whose values live in the page's address, so that any view can be shared."""

from collections.abc import Callable, Mapping
from functools import partial

import streamlit as st


def chosen(name: str, options: Mapping[str, str], default: str | None = None) -> str:
    """The address's value if it is among the options, or else the default or the first."""
    wanted = st.query_params.get(name)
    return next(value for value in (wanted, default, *options) if value is not None and value in options)


def select(label: str, name: str, options: Mapping[str, str], default: str | None = None) -> str:
    """`options` has the text to show for each value. It may be users' text, which stays plain here."""
    value, keep = _bound(name, options, default)
    st.selectbox(label, list(options), format_func=options.__getitem__, key=f"choice-{name}", on_change=keep)
    return value


def switch(
    label: str, name: str, options: Mapping[str, str], default: str | None = None, *, hidden: bool = False
) -> str:
    """A row of buttons. Their texts are Markdown."""
    value, keep = _bound(name, options, default)
    st.segmented_control(
        label,
        list(options),
        required=True,
        format_func=options.__getitem__,
        key=f"choice-{name}",
        on_change=keep,
        label_visibility="collapsed" if hidden else "visible",
    )
    return value


def slide(label: str, name: str, options: Mapping[str, str], default: str | None = None) -> str:
    value, keep = _bound(name, options, default)
    if len(options) > 1:
        st.select_slider(
            label, list(options), format_func=options.__getitem__, key=f"choice-{name}", on_change=keep
        )
    return value


def remember(name: str, value: object) -> None:
    """For a widget's callback: any other write to the address would break the browser's Back button."""
    st.query_params[name] = str(value)


def _bound(name: str, options: Mapping[str, str], default: str | None) -> tuple[str, Callable[[], None]]:
    value = st.session_state[f"choice-{name}"] = chosen(name, options, default)
    return value, partial(_keep, name)


def _keep(name: str) -> None:
    remember(name, st.session_state[f"choice-{name}"])
