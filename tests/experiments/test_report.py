from dataclasses import replace

import pytest

from chromium import browser_page
from experiments.made_up_results import FAILED, comparison
from greensplit import InputError
from store.made_up import ROUTING

HOSTILE = "</script><img src=x onerror=alert(1)>{{7*7}}"
LINK = '<a href="#x">go</a>'


@pytest.mark.slow
def test_a_browser_draws_every_figure_offline_and_names_stay_text(tmp_path):
    controllers = {"plan": [40, 50, 60], LINK: [31, 40, 49], HOSTILE: [70, 80, FAILED]}
    result = comparison({HOSTILE: controllers, "town": controllers}, HOSTILE, signal=LINK, notes=(HOSTILE,))
    address = result.write_report(tmp_path / "report.html").as_uri()
    pairs = {(label, routing): own for label, own in controllers.items() for routing in ("none", "poem")}
    roads = replace(ROUTING, roads=tuple(replace(road, road=LINK + road.road) for road in ROUTING.roads))
    routed = (
        comparison({"town": pairs}, id_="routed", routing=roads)
        .write_report(tmp_path / "routed.html")
        .as_uri()
    )
    problems, requests = [], []
    with browser_page(offline=True) as page:
        page.on("pageerror", problems.append)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.wait_for_function("() => !document.querySelector('.figure:not(:has(.main-svg))')")

        assert page.locator(".figure").count() == 17
        assert page.locator("h1").inner_text() == HOSTILE
        assert page.locator("img, .figure a").count() == 0
        first = page.locator("#scenario-1")
        assert (
            first.locator(".headline")
            .inner_text()
            .startswith(f"{LINK} has the lowest delay of those that finished every seed: 40.0 s per vehicle.")
        )
        ranking = first.locator(".figure").first
        assert ranking.locator(".ytick").all_text_contents()[:2] == [LINK, "plan"]
        assert ranking.locator(".annotation-text").all_text_contents() == ["40.0 s", "50.0 s", "75.0 s"]
        page.set_viewport_size({"width": 420, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")

        page.goto(routed)
        page.wait_for_function("() => !document.querySelector('.figure:not(:has(.main-svg))')")
        assert page.locator(".routing .figure").count() == 11
        assert page.locator(".routing .xtick").all_text_contents()[:2] == ["plan", LINK]
        assert page.locator("img, .figure a").count() == 0
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    assert problems == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address, routed]


@pytest.mark.parametrize(
    ("controllers", "expected"),
    [
        ({"plan": [40]}, "plan has a mean delay of 40.0 s"),
        ({"plan": [FAILED], "mine": [FAILED]}, "plan, mine on town, seed 1: It broke."),
        ({"plan": [FAILED, FAILED], "mine": [20, 30]}, "no seed in common"),
        ({"plan": [0, 0], "mine": [0, 0]}, "no clear difference"),
    ],
)
def test_thin_results_still_give_a_report(tmp_path, controllers, expected):
    assert expected in comparison({"town": controllers}).write_report(tmp_path / "r.html").read_text("utf-8")


def test_a_report_never_replaces_another_kind_of_file(tmp_path):
    (tmp_path / "city.sumocfg").write_text("mine")
    with pytest.raises(InputError, match=r"\.html"):
        comparison({"town": {"plan": [40]}}).write_report(tmp_path / "city.sumocfg")
    assert (tmp_path / "city.sumocfg").read_text() == "mine"
