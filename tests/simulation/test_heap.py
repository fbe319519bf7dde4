import ctypes
import platform
import random
import subprocess
import sys

import pytest

from greensplit.network.catalog import load_scenario
from greensplit.simulation import heap
from greensplit.simulation.backend import start_sumo


def foe_order(backend, log):
    with start_sumo({"net-file": str(load_scenario("district").net_file)}, log, backend) as sumo:
        return [sumo.lane.getInternalFoes(lane) for lane in sumo.lane.getIDList() if lane.startswith(":")]


@pytest.mark.slow
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_used_process_orders_links_as_the_sumo_program_does(tmp_path):
    libc = ctypes.CDLL("libc.so.6")
    libc.malloc.restype, libc.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
    chance = random.Random(0)
    blocks = [libc.malloc(chance.randrange(16, 1200)) for _ in range(20_000)]
    for block in chance.sample(blocks, 10_000):
        libc.free(block)
    assert foe_order("libsumo", tmp_path / "log") == foe_order("traci", tmp_path / "log")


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


@pytest.mark.skipif(heap._glibc() is None, reason="It needs glibc.")
def test_filling_a_gap_of_200_mb_touches_few_of_its_pages():
    pages, filled = subprocess.check_output([sys.executable, "-c", FILLED_GAP], text=True).split()
    assert (int(pages) < 500, filled) == (True, "True")
