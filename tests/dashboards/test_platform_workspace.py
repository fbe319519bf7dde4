import shutil

import pytest

from greensplit.dashboards.platform_workspace import platform_workspace
from greensplit.errors import InputError


def test_users_networks_never_lie_in_the_cache(tmp_path, monkeypatch):
    cache = tmp_path / "cache"
    monkeypatch.setenv("GREENSPLIT_CACHE", str(cache))
    assert platform_workspace(str(tmp_path / "artifacts")) == tmp_path / "artifacts" / "dashboard"
    monkeypatch.setenv("GREENSPLIT_WORKSPACE", str(cache / ".greensplit"))
    with pytest.raises(InputError, match="Set GREENSPLIT_WORKSPACE"):
        platform_workspace("memory://artifacts")

    (cache / "dashboard" / "scenarios").mkdir(parents=True)
    (cache / "dashboard" / "scenarios" / "town").write_text("from 0.2.0")
    monkeypatch.setenv("GREENSPLIT_WORKSPACE", str(tmp_path / "workspace"))
    folder = platform_workspace("memory://artifacts")
    assert platform_workspace("memory://artifacts") == folder
    shutil.rmtree(cache)
    assert (folder / "scenarios" / "town").read_text() == "from 0.2.0"
