"""Keeps every test, and every process that a test starts, out of the user's cache and workspace."""

import os
import signal
from collections.abc import Generator, Iterator
from typing import TypeVar

import pytest

pytest_plugins = ["servers"]

Report = TypeVar("Report", pytest.TestReport, pytest.CollectReport)

# A shell's background job ignores Ctrl-C, and the programs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """One cache for the whole run, so that each bundled scenario is built once."""
    run_folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        run_folder = run_folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GREENSPLIT_CACHE", str(run_folder / "cache"))
        # For fixtures that outlive a single test.
        patch.setenv("GREENSPLIT_WORKSPACE", str(tmp_path_factory.mktemp("workspace")))
        yield


@pytest.fixture(autouse=True)
def own_workspace(tmp_path_factory: pytest.TempPathFactory, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("GREENSPLIT_WORKSPACE", str(tmp_path_factory.mktemp("workspace")))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    return _refuse_skip((yield))


def _refuse_skip(report: Report) -> Report:
    """With GREENSPLIT_REQUIRE_ALL=1, a missing tool cannot make the suite pass by skipping."""
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("GREENSPLIT_REQUIRE_ALL") == "1":
        report.outcome = "failed"
        report.longrepr = f"GREENSPLIT_REQUIRE_ALL=1 allows no skip. {report.longrepr[2]}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Function]) -> None:
    """Starting a server takes seconds."""
    for item in items:
        if {"kafka", "clickhouse_server"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
