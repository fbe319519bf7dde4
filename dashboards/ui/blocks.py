"""Text, tables and figures. Streamlit reads most strings as Markdown, so users' text goes through here."""

import logging
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import plotly.graph_objects as go
import streamlit as st
from markupsafe import Markup

from greensplit.errors import GreensplitError
from greensplit.pages.numbers import minute
from greensplit.pages.printable import printable

MISSED_SERVER = "missed_server"
"""In the session's state: whether a part of the page could not be drawn for lack of a server."""
NAMED_OUTAGES = "named_outages"
"""In the session's state: the sentences that head the page."""
_FONT = '"Source Sans", system-ui, sans-serif'
_MAP_TOOLS = {
    "scrollZoom": True,
    "displayModeBar": True,
    "displaylogo": False,
    "modeBarButtons": [["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
    "toImageButtonOptions": {"filename": "map", "scale": 3},
}
_CHART_TOOLS = {"displaylogo": False, "modeBarButtons": [["toImage"]], "toImageButtonOptions": {"scale": 3}}

_log = logging.getLogger(__name__)


class Tile(NamedTuple):
    title: str
    figure: str
    lines: Sequence[str] = ()
    tone: str = ""
    """`good`, `bad` or `soft`."""


def html(template: str, *values: object) -> Markup:
    """The values are escaped, unless they came from here."""
    return Markup(template).format(*values)


def joined(parts: Iterable[object]) -> Markup:
    return Markup().join(parts)  # type: ignore[arg-type]


def put(content: Markup) -> None:
    # The wrapper keeps Streamlit from taking the text for the name of a file.
    st.html(f"<div>{printable(content)}</div>")


def heading(title: str, caption: str) -> None:
    put(html('<h1>{}</h1><p class="soft">{}</p>', title, caption))


def notice(text: str, tone: str = "") -> None:
    """`tone` may be `warning` or `error`."""
    put(html('<p class="notice {}" role="{}">{}</p>', tone, "alert" if tone == "error" else "status", text))


def verdict(headline: str, evidence: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    lines = [html("<p>{}</p>", it) for it in evidence]
    lines += [html('<p class="warning">{}</p>', it) for it in warnings]
    put(html('<div class="verdict"><p class="headline">{}</p>{}</div>', headline, joined(lines)))


def tiles(shown: Iterable[Tile]) -> None:
    tile = '<div>{}<span class="figure {}">{}</span>{}</div>'
    parts = (
        html(tile, it.title, it.tone, it.figure, joined(html("<small>{}</small>", line) for line in it.lines))
        for it in shown
    )
    put(html('<div class="tiles">{}</div>', joined(parts)))


def facts(described: Mapping[str, object]) -> None:
    pairs = joined(html("<dt>{}</dt><dd>{}</dd>", *it) for it in described.items())
    put(html('<dl class="steps">{}</dl>', pairs))


def table(
    header: Sequence[object], rows: Iterable[Sequence[object]], *, text: Collection[int] = (0,)
) -> None:
    """The columns in `text` are set left and may wrap. The others are numbers."""

    def line(tag: str, cells: Sequence[object]) -> Markup:
        cell = f'<{tag} class="{{}}">{{}}</{tag}>'
        return html("<tr>{}</tr>", joined(html(cell, "text" * (n in text), it) for n, it in enumerate(cells)))

    template = '<div class="scroll"><table><thead>{}</thead><tbody>{}</tbody></table></div>'
    put(html(template, line("th", header), joined(line("td", row) for row in rows)))


def toned(text: object, tone: str) -> Markup:
    return html('<span class="{}">{}</span>', tone, text)


def badge(state: str) -> Markup:
    return toned(state, f"state {state}")


def swatch(label: str, colour: str) -> Markup:
    return html('<span class="dot" style="background: {}"></span>{}', colour, label)


def bar(fraction: float) -> Markup:
    template = '<div class="bar" role="progressbar" aria-valuenow="{0}"><div style="width: {0}%"></div></div>'
    return html(template, round(100 * fraction))


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:+z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def started(created: str) -> str:
    return f"{minute(created)} UTC"


@contextmanager
def card(title: str = "", caption: str = "", *, key: str = "") -> Iterator[None]:
    """It needs a `key` unless its title is the only one of its kind on the page."""
    with st.container(key=f"card-{key or title}"):
        if title:
            put(html('<h2>{}</h2><p class="caption">{}</p>', title, caption))
        yield


def chart(figure: go.Figure, key: str) -> None:
    st.plotly_chart(_styled(figure), theme=None, key=key, config=_CHART_TOOLS)


def chart_card(title: str, caption: str, figure: go.Figure, key: str) -> None:
    with card(title, caption):
        chart(figure, key)


def map_chart(figure: go.Figure, key: str, *, clickable: bool = False) -> tuple[str, bool] | None:
    """Returns the key of the mark that was clicked, and whether it is on the right one of two maps."""
    on_select: Any = "rerun" if clickable else "ignore"
    state = st.plotly_chart(
        _styled(figure), theme=None, key=key, config=_MAP_TOOLS, on_select=on_select, selection_mode="points"
    )
    points = state["selection"]["points"] if clickable else ()
    for point in points:
        if "customdata" in point:
            return str(point["customdata"]), figure.data[point["curve_number"]].xaxis == "x2"
    return None


def download(label: str, name: str, content: Callable[[], bytes], key: str | None = None) -> None:
    """The content is made at the click."""
    safe_name = re.sub(r"[^\w.-]+", "-", name).strip("-.")[-100:]
    st.download_button(label, content, safe_name, key=key, icon=":material/download:", on_click="ignore")


@contextmanager
def explaining_errors() -> Iterator[None]:
    """Whatever goes wrong, the reader gets a sentence and no traceback."""
    try:
        yield
    except ConnectionError as error:
        st.session_state[MISSED_SERVER] = True
        if str(error) in st.session_state.get(NAMED_OUTAGES, ()):
            notice("The rest appears by itself once that server answers.")
        else:
            notice(str(error), "error")
    except (GreensplitError, OSError) as error:
        notice(str(error), "error")
    except Exception as error:
        _log.exception("A page failed.")
        notice(
            f"This cannot be shown ({type(error).__name__}). The dashboard's log has the details.", "error"
        )


def _styled(figure: go.Figure) -> go.Figure:
    return figure.update_layout(
        font={"family": _FONT, "size": 14}, paper_bgcolor="white", plot_bgcolor="white"
    )
