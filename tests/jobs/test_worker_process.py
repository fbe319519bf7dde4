"""A worker's memory is bounded, however many episodes it runs."""

import subprocess
import sys

import pytest

from greensplit.jobs import worker_process
from greensplit.jobs.worker_process import WorkerProcess
from greensplit.simulation import heap
from jobs.process_ids import own_id

FILLED_GAP = """
import resource
from greensplit.simulation import heap

glibc = heap._glibc()
blocks = [glibc.malloc(100_000) for _ in range(2_000)]
for block in blocks[:-1]:
    glibc.free(block)
glibc.malloc_trim(0)
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
with heap.ascending_addresses():
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before, glibc.malloc(50_000) > blocks[-1])
"""


@pytest.mark.parametrize(("keeps_state", "expected"), [(False, [0, 0, 2, 2, 4]), (True, [0] * 5)])
@pytest.mark.slow
def test_a_new_process_takes_over_unless_the_task_keeps_state(tmp_path, monkeypatch, keeps_state, expected):
    monkeypatch.setattr(worker_process, "EPISODES_PER_PROCESS", 2)
    worker, ids = WorkerProcess(tmp_path / "worker", own_id, keeps_state=keeps_state), []
    try:
        for _ in expected:
            worker.start("", None)
            assert worker.connection.poll(120)
            ids.append(worker.next_message())
    finally:
        worker.kill()
    assert all(isinstance(id_, int) for id_ in ids)
    assert [ids.index(id_) for id_ in ids] == expected


@pytest.mark.skipif(heap._glibc() is None, reason="It needs glibc.")
def test_filling_a_gap_of_200_mb_touches_few_of_its_pages():
    pages, filled = subprocess.check_output([sys.executable, "-c", FILLED_GAP], text=True).split()
    assert (int(pages) < 500, filled) == (True, "True")
