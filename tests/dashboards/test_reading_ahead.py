"""Networks are drawn before anybody opens their map."""

import shutil

import pytest

import greensplit
from greensplit.cache import cache_dir
from greensplit.dashboards.backend.options import Options
from greensplit.dashboards.backend.reading_ahead import draw_recent_networks
from greensplit.dashboards.backend.workspace import WorkspaceBackend
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario_files.copying import copy_scenario


@pytest.mark.slow
def test_an_older_network_is_drawn_though_a_newer_one_has_moved(tmp_path, monkeypatch):
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path / "cache"))
    junction, moved = load_scenario("junction"), tmp_path / "moved"
    moved.mkdir()
    copy_scenario(load_scenario("arterial"), moved)
    for scenario in ("junction", moved):
        greensplit.compare(scenario, ["plan"], seeds=[101], duration_s=10, workspace=tmp_path, progress=False)
    shutil.rmtree(moved)

    draw_recent_networks(WorkspaceBackend(Options(str(tmp_path))))

    [drawn] = (cache_dir() / "drawings").iterdir()
    assert drawn.name.endswith(junction.content_hash)
