"""Going from one page to another."""

from typing import Any, NoReturn

import streamlit as st

PAGES = "pages"
"""In the session's state: Streamlit's page objects by their paths."""


def link(page: str, label: str, icon: str | None = None, **params: Any) -> None:
    """The label is Markdown."""
    st.page_link(st.session_state[PAGES][page], label=label, icon=icon, query_params=params)


def link_to_form(label: str, **suggested: Any) -> None:
    """To a new experiment, with some of its fields filled in."""
    link("experiments", label, ":material/science:", new=1, **suggested)


def go_to(page: str, **params: Any) -> NoReturn:
    st.switch_page(st.session_state[PAGES][page], query_params=params)
