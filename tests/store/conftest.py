from contextlib import closing

import pytest

from greensplit.store import EmbeddedStore
from greensplit.store.clickhouse import ClickHouseStore


@pytest.fixture(params=["embedded", pytest.param("server", marks=pytest.mark.slow)])
def store(request, tmp_path):
    if request.param == "embedded":
        yield EmbeddedStore(tmp_path / "workspace")
    else:
        with closing(ClickHouseStore(request.getfixturevalue("clickhouse"))) as server:
            yield server
