"""Going from one page to another."""

from typing import Any, NoReturn

import streamlit as st

PAGES = "pages"
"""In the session's state: Streamlit's page objects by their paths."""


def link(page: str, label: str, icon: str | None = None, **params: Any) -> None:
    """The label is Markdown."""
    st.page_link(st.session_state[PAGES][page], label=label, icon=icon, query_params=params)


def go_to(page: str, **params: Any) -> NoReturn:
    st.switch_page(st.session_state[PAGES][page], query_params=params)
