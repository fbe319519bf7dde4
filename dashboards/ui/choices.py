"""Widgets whose values live in the page's address, so that any view can be shared."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import streamlit as st

Offered = Collection[str]
"""The values, or a mapping from each to the text that shows it."""


def chosen(name: str, options: Offered, default: str | None = None) -> str:
    """The address's value if it is among the options, or else the default or the first."""
    wanted = st.query_params.get(name)
    return next(value for value in (wanted, default, *options) if value is not None and value in options)


def select(label: str, name: str, options: Offered, default: str | None = None) -> str:
    """The texts may be users' text, which stays plain here."""
    return _bound(st.selectbox, label, name, options, default)


def switch(label: str, name: str, options: Offered, *, hidden: bool = False) -> str:
    """A row of buttons. Their texts are Markdown."""
    visibility: Any = "collapsed" if hidden else "visible"
    return _bound(
        partial(st.segmented_control, required=True, label_visibility=visibility), label, name, options
    )


def slide(label: str, name: str, options: Offered) -> str:
    return _bound(st.select_slider, label, name, options) if len(options) > 1 else chosen(name, options)


def remember(name: str, value: object) -> None:
    """For a widget's callback: any other write to the address would break the browser's Back button."""
    st.query_params[name] = str(value)


def _bound(widget: Any, label: str, name: str, options: Offered, default: str | None = None) -> str:
    def keep() -> None:
        remember(name, st.session_state[key])

    key, texts = f"choice-{name}", options if isinstance(options, Mapping) else {it: it for it in options}
    value = st.session_state[key] = chosen(name, options, default)
    widget(label, list(options), format_func=texts.__getitem__, key=key, on_change=keep)
    return value
