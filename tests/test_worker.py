"""The child process: what it inherits, and that it can be used again."""

import json
import os
import site
import subprocess
import sys
import threading

import pytest

from sem_addon.worker import Worker, WorkerDied

pytestmark = pytest.mark.usefixtures("importable")


@pytest.fixture
def importable(monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))


def surroundings(progress):
    return {
        "process": os.getpid(),
        "input_is_null": os.path.samestat(os.fstat(0), os.stat(os.devnull)),
        "loaded": "scipy.sparse.linalg" in sys.modules and threading.active_count() == 2,
        "user_site": not sys.flags.no_user_site,
    }


def repeat(text, times, progress):
    return text * times


def crash(progress):
    os._exit(7)


def test_no_library_loads_while_a_thread_reads_the_standard_input():
    found = Worker(surroundings, ()).result()
    assert found["input_is_null"] and found["loaded"]


def test_a_stray_home_and_unused_user_packages_are_ignored(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each != site.USER_SITE])
    assert not Worker(surroundings, ()).result()["user_site"]


def test_a_parent_that_ignores_the_environment_has_a_child_that_does(tmp_path, pytestconfig):
    """As Blender's own Python does."""
    (tmp_path / "pickle.py").write_text("raise SystemExit('shadowed')")
    script = (
        f"import sys; sys.path.insert(0, {str(pytestconfig.rootpath)!r})\n"
        "from sem_addon.worker import Worker\n"
        "from sem_addon.core import parameterize\n"
        "mesh = [[0,0,0], [1,0,0], [0,1,0], [0,0,1]], [[0,2,1], [0,1,3], [1,2,3], [0,3,2]]\n"
        "print(Worker(parameterize, mesh).result().report.folds)"
    )
    stray = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONHOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-I", "-c", script], env=stray, capture_output=True)
    assert json.loads(done.stdout) == 0, done.stderr


def test_one_child_answers_call_after_call_until_it_crashes():
    worker = Worker(surroundings, ())
    first = worker.result(keep=True)["process"]
    for text, times in ("long", 100_000), ("a", 1), ("b", 1):
        worker.call(repeat, (text, times))
        assert worker.result(keep=True) == text * times
    worker.call(surroundings, ())
    assert worker.result(keep=True)["process"] == first
    worker.call(crash, ())
    with pytest.raises(WorkerDied, match="code 7"):
        worker.result(keep=True)
    assert not worker.alive()
