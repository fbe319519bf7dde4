"""The notices on every page of a platform that name what does not run."""

from collections.abc import Callable

import streamlit as st

from greensplit.rpc.waits import WITHOUT

from ..backend.findings import Findings
from . import blocks

_LOOK_EVERY_S = 1.0


def show(look: Callable[[], Findings]) -> None:
    """The page is drawn anew when the findings change, and when a part of it has missed a server."""
    seen = look()
    undrawn = [seen]
    st.session_state[blocks.MISSED_SERVER] = False
    st.session_state[blocks.NAMED_OUTAGES] = list(seen.outages.values())

    # It holds nothing, so a second without news sends the browser nothing to draw.
    @st.fragment(run_every=_LOOK_EVERY_S)
    def watch() -> None:
        if undrawn:
            undrawn.pop()  # A rerun from here would lose the click that this run is for.
        elif look() != seen or (st.session_state[blocks.MISSED_SERVER] and not seen.outages):
            st.rerun()

    # Always there, so that the forms below keep their places.
    with st.container(key="outages", gap="xsmall"):
        for sentence in seen.outages.values():
            blocks.notice(sentence, "error")
        for service in seen.lacking:
            blocks.notice(WITHOUT[service], "warning")
        watch()
