"""Spreading array work over the cores. NumPy and SciPy let go of the interpreter's lock."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

MOST = 4  # the memory's bandwidth feeds no more

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """How many cores may work at once."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(usable or 1, int(limit) if limit.isdecimal() else MOST, MOST), 1)


def map_on_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. The calls must not depend on each other, nor report
    progress, since the user's callback belongs to the user's thread."""
    items = list(items)
    if (count := min(usable_cores(), len(items))) < 2:
        return [function(each) for each in items]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, items))
