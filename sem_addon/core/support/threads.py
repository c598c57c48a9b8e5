"""Spreading batches of array work over the cores. NumPy and SciPy free the interpreter's lock."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from itertools import chain, islice
from threading import current_thread
from typing import TypeVar

MOST_CORES = 4  # more would wait for the lock, or for the one parent that feeds them
THREAD_NAME = "SEM Sphere"

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """Count the cores that may work at once. OMP_NUM_THREADS limits them."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(usable or 1, int(limit) if limit.isdecimal() else MOST_CORES, MOST_CORES), 1)


def is_in_side_thread() -> bool:
    """Say whether the caller runs in one of this module's threads."""
    return current_thread().name.startswith(THREAD_NAME)


def start_in_thread(call: Callable[[], Result], tick: Callable[[], None]) -> Callable[[], Result]:
    """Start a call beside the caller's work. Return a function that waits for its result, and
    meanwhile calls `tick` twice a second. With one core, that function makes the call itself."""
    if usable_cores() == 1 or is_in_side_thread():
        return cache(call)
    pool = ThreadPoolExecutor(1, THREAD_NAME)
    future = pool.submit(call)
    pool.shutdown(wait=False)

    def finish() -> Result:
        while wait([future], 0.5).not_done:
            tick()
        return future.result()

    return finish


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Yield `function` of each item, in order. No call may depend on another.

    The items are drawn in the caller's thread, and only a few ahead of the results.
    """
    items, cores = iter(items), usable_cores()
    first = list(islice(items, 2))
    if cores == 1 or len(first) < 2 or is_in_side_thread():
        yield from map(function, chain(first, items))
        return
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(cores, THREAD_NAME) as pool:
        for item in chain(first, items):
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * cores:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
