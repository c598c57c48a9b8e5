"""Work that is spread over the cores."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from sem_addon.core import Cancelled, parameterize, pool
from sem_addon.core.progress import SILENT
from sem_addon.core.sphere.automatic.tuning import SphereTuning
from sem_addon.core.support.threads import MOST_CORES
from sem_addon.worker import ONE_THREAD, Spare

from .. import shapes
from .sphere.automatic.tuned import map_tuned, scale_down

BLOBS = [shapes.blob(40, seed) for seed in range(8)]
PEBBLES = shapes.join(*((points + 9 * k, faces) for k, (points, faces) in enumerate(BLOBS)))
WORK = {  # a mesh, and a tuning under which it is worth spreading
    "pebbles": (PEBBLES, SphereTuning(batch=100)),
    "huge": (shapes.blob(4000, reach=0.3), scale_down(1400)),
}


@pytest.fixture
def children(monkeypatch):
    """Allow two cores, and give a function that lists every child that it has seen so far."""
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    listing = Path(f"/proc/self/task/{threading.get_native_id()}/children")
    if pool.cores() < 2 or not listing.exists():
        pytest.skip("needs two cores, and Linux's list of a thread's children")
    earlier, seen = set(listing.read_text().split()), set()

    def look():
        seen.update(map(int, set(listing.read_text().split()) - earlier))
        return seen

    return look


def assert_ended(processes):
    assert processes
    for process in processes:
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)


def on_one_core(name, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    return map_tuned(*WORK[name])


@pytest.mark.parametrize("name", WORK)
def test_two_cores_give_the_very_map_of_one(name, children, monkeypatch):
    spread = map_tuned(*WORK[name], lambda *_: children())
    alone = on_one_core(name, monkeypatch)
    assert len(children()) == 2
    assert_ended(children())
    assert np.array_equal(spread.positions, alone.positions)
    assert spread.report.history == alone.report.history


@pytest.mark.parametrize("name", WORK)
def test_progress_names_the_work_and_not_the_children(name, children):
    stages = []
    map_tuned(*WORK[name], lambda stage, _: stages.append(stage) or children())
    assert children()
    assert stages[-1] == "Done"
    assert not {"", "Starting", "Done"} & set(stages[:-1])


def test_the_work_of_a_child_that_dies_is_done_again(children, monkeypatch):
    killed = set()

    def kill_children(*_):
        for child in set(children()) - killed:
            os.kill(child, signal.SIGKILL)
            killed.add(child)

    sphere = map_tuned(*WORK["pebbles"], kill_children)
    assert killed
    assert np.array_equal(sphere.positions, on_one_core("pebbles", monkeypatch).positions)


def test_no_child_is_needed(children):
    def refuse(*_, **__):
        raise PermissionError

    with pool.ProcessPool(worthwhile=True, spawn=refuse) as calls:
        results = calls.map(lambda x, progress: x * x, [(2,), (3,), (4,)], [1, 1, 1], SILENT)
        assert dict(results) == {0: 4, 1: 9, 2: 16}


def test_a_cancel_ends_the_children(children):
    with pytest.raises(Cancelled):
        map_tuned(*WORK["pebbles"], lambda *_: not children())
    assert_ended(children())


def test_a_small_mesh_starts_no_child(children):
    parameterize(*shapes.blob(1500), progress=lambda *_: children())
    assert not children()


def test_the_usual_variable_limits_the_cores(monkeypatch):
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    most = min(usable, MOST_CORES)
    for limit, count in ("1", 1), ("999", most), ("", most):
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
        assert pool.cores() == count
    monkeypatch.setattr(sys, "executable", "/opt/studio/studio")
    assert pool.cores() == 1


@pytest.mark.parametrize(
    "result",
    [
        "parameterize(*mesh).positions",
        "pelt(*mesh).uvs",
        "retopologize(*mesh, faces=3000, sizing='auto').vertices",
    ],
)
@pytest.mark.skipif(sys.platform == "win32", reason="CVXOPT's wheel there has threads of its own")
def test_a_result_does_not_depend_on_the_threads_of_blas(result):
    """It shares out a dot product of over 10,000 terms, which changes the rounding."""
    script = (
        "import zlib; from tests import shapes; from sem_addon import core;"
        f"mesh = shapes.blob(12_000, reach=0.3); print(zlib.crc32(core.{result}.tobytes()))"
    )
    sums = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": threads}
        )
        for threads in "12"
    }
    assert len(sums) == 1


def find_process(progress):
    return os.getpid()


def test_a_spare_child_serves_call_after_call():
    Spare.prepare(pool.get_ready, ONE_THREAD | {"PYTHONPATH": str(Path(__file__).parents[2])})
    processes = []
    try:
        for _ in range(2):
            with pool.start_ahead(find_process, (), allowed=True, worthwhile=False) as finish:
                processes.append(finish(SILENT))
    finally:
        Spare.dismiss()
    assert processes[0] != os.getpid()
    assert processes[0] == processes[1]
