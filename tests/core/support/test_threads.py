import threading

import pytest

from sem_addon.core.progress import Progress
from sem_addon.core.support.threads import map_in_threads, usable_cores


@pytest.fixture(params=["1", "4"], autouse=True)
def limit(request, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", request.param)
    return int(request.param)


def test_the_variable_limits_the_cores(limit):
    assert 1 <= usable_cores() <= limit


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_results_keep_the_order_of_the_items(count):
    assert list(map_in_threads(str, range(count))) == [str(each) for each in range(count)]


def test_items_are_drawn_only_a_few_ahead():
    items = iter(range(100))
    next(map_in_threads(str, items))
    assert next(items) < 12


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_in_threads(lambda each: 1 / each, [2, 1, 0, 3]))


def test_a_started_call_is_made_once():
    calls = []
    wait = Progress().beside(calls.append, "made")
    wait()
    wait()
    assert calls == ["made"]


def test_only_the_jobs_own_thread_reports_progress():
    threads = set()
    progress = Progress(lambda *_: threads.add(threading.current_thread()))
    list(map_in_threads(lambda _: progress(0.5), progress.batches(20, 1)))
    assert threads == {threading.current_thread()}
