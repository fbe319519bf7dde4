import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from greensplit.cli import main
from greensplit.safety.aspects import GroupLinks, group_spans

LOG = [(0.0, "Ggrr"), (10.0, "GGrr"), (15.0, "yyrr"), (18.0, "rruu"), (19.0, "rrGG")]


def test_named_groups_are_cut_to_the_window() -> None:
    groups = [
        GroupLinks("K1", "vehicle", [0, 1]),
        GroupLinks("L1", "arrow", [1]),
        GroupLinks("K2", "vehicle", [2, 3]),
    ]
    assert group_spans(LOG, groups, 5, 30) == {
        "K1": [("green", 5, 15), ("yellow", 15, 18), ("red", 18, 30)],
        "L1": [("dark", 5, 10), ("green", 10, 15), ("dark", 15, 30)],
        "K2": [("red", 5, 18), ("red-yellow", 18, 19), ("green", 19, 30)],
    }


def test_without_groups_links_that_agree_share_a_row() -> None:
    assert group_spans(LOG, [], 0, 8) == {
        "link 0": [("green", 0, 8)],
        "link 1": [("give way", 0, 8)],
        "links 2-3": [("red", 0, 8)],
    }


@pytest.mark.slow
def test_drafted_rules_are_kept_and_their_groups_reach_the_report(tmp_path: Path) -> None:
    page = tmp_path / "report.html"
    command = "compare junction -c random --rules rilsa --seeds 1 --duration 300 --workers 1 --json --report"
    result = CliRunner().invoke(main, [*command.split(), str(page)])
    assert [episode["violations"] for episode in json.loads(result.stdout)["episodes"]] == [0]
    timing = page.read_text("utf-8").split("<h3>Signal timing</h3>")[1].split("</script>")[0]
    assert '"K1"' in timing
    assert '"red-yellow"' in timing
