"""Work that is spread over the cores."""

import os
import subprocess
import sys

import numpy as np
import pytest

from sem_addon import worker
from sem_addon.core import Cancelled, parameterize
from sem_addon.core.optimize import patches
from sem_addon.core.sphere import methods, solver
from sem_addon.core.sphere.automatic import multilevel
from sem_addon.core.support import pool

from ... import shapes


@pytest.fixture
def children(monkeypatch):
    """Every child that is started, on a machine of two cores."""
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(pool, "cores", lambda: 2)
    monkeypatch.setattr(
        worker.subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    return started


@pytest.fixture
def pebbles(monkeypatch):
    monkeypatch.setattr(solver, "BATCH", 100)
    blobs = [shapes.blob(40, seed) for seed in range(8)]
    return shapes.join(*((points + 9 * k, faces) for k, (points, faces) in enumerate(blobs)))


@pytest.fixture
def huge(monkeypatch):
    monkeypatch.setattr(methods, "HUGE", 2000)
    monkeypatch.setattr(multilevel, "FEWEST", 300)
    monkeypatch.setattr(patches, "PATCH", 700)
    return shapes.blob(4000, reach=0.3)


def on_one_core(mesh, monkeypatch):
    monkeypatch.setattr(pool, "cores", lambda: 1)
    return parameterize(*mesh)


@pytest.mark.parametrize("name", ["pebbles", "huge"])
def test_two_cores_give_the_very_map_of_one(name, children, request, monkeypatch):
    mesh = request.getfixturevalue(name)
    spread, alone = parameterize(*mesh), on_one_core(mesh, monkeypatch)
    assert len(children) == 2 and None not in [child.poll() for child in children]
    assert np.array_equal(spread.positions, alone.positions)
    assert spread.report.history == alone.report.history


@pytest.mark.parametrize("name", ["pebbles", "huge"])
def test_progress_names_the_work_and_not_the_children(name, children, request):
    stages = []
    parameterize(*request.getfixturevalue(name), progress=lambda stage, _: stages.append(stage))
    assert children and stages[-1] == "Done"
    assert not {"", "Starting", "Done"} & set(stages[:-1])


def test_the_work_of_a_child_that_dies_is_done_again(children, pebbles, monkeypatch):
    sphere = parameterize(*pebbles, progress=lambda *_: [child.kill() for child in children])
    assert children
    assert np.array_equal(sphere.positions, on_one_core(pebbles, monkeypatch).positions)


def test_no_child_is_needed(children, pebbles, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(worker.subprocess, "Popen", refuse)
    sphere = parameterize(*pebbles)
    assert np.array_equal(sphere.positions, on_one_core(pebbles, monkeypatch).positions)


def test_a_cancel_ends_the_children(children, pebbles):
    with pytest.raises(Cancelled):
        parameterize(*pebbles, progress=lambda *_: not children)
    assert children and None not in [child.poll() for child in children]


def test_a_small_mesh_starts_no_child(children):
    parameterize(*shapes.blob(1500))
    assert not children


def test_the_usual_variable_limits_the_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(3), raising=False)
    for limit, count in ("1", 1), ("8", 3), ("", 3):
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
