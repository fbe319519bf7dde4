"""Keeps every test, and every process that a test starts, out of the user's cache and workspace."""

import gc
import os
import signal
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TypeVar

import pytest

from greensplit.jobs.pool import usable_cores
from running_platform import PLATFORMS

pytest_plugins = ["servers"]

LONGEST_FIRST = (*PLATFORMS, "dashboards/test_pages.py", "platform/test_up.py")

Report = TypeVar("Report", pytest.TestReport, pytest.CollectReport)

# A shell's background job ignores Ctrl-C, and the programs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The workers fill the cores already, and the idle threads of BLAS and PyTorch spin.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
gc.set_threshold(50_000)  # A worker holds every library, so each full search for cycles is slow.


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The same for all workers."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session", autouse=True)
def shared_cache(run_folder: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """One cache for the whole run, so that each bundled scenario is built once."""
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


@pytest.hookimpl(optionalhook=True, tryfirst=True)
def pytest_xdist_auto_num_workers() -> int:
    """One more than there are cores, since tests of the platform wait much of the time."""
    return usable_cores() + 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Function]) -> None:
    """A worker gets a whole file or a whole platform, so that their fixtures are built once."""

    def group(item: pytest.Function) -> str:
        file = item.path.relative_to(Path(__file__).parent).as_posix()
        return next((name for name in PLATFORMS if name in item.fixturenames), file)

    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
        if "shared_servers" in item.fixturenames:  # Starting them takes seconds.
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: (*LONGEST_FIRST, group(item)).index(group(item)))
