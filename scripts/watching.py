"""The time, the memory and the progress reports of one job, in a fresh process. For Linux."""

from __future__ import annotations

import multiprocessing
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

COLUMNS = "s", "longest silence, s", "peak GiB"


def watched(
    function: Callable[..., Any], *arguments: Any, **options: Any
) -> tuple[Any, list[float]]:
    """The result, the seconds, and the longest wait between two calls of `progress`."""
    ticks = [time.perf_counter()]
    result = function(*arguments, **options, progress=lambda *_: ticks.append(time.perf_counter()))
    ticks.append(time.perf_counter())
    return result, [ticks[-1] - ticks[0], float(np.diff(ticks).max())]


def in_a_fresh_process(function: Callable[..., list[float]], *arguments: Any) -> list[float]:
    """The function's figures, then the most memory that its process and its children held."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        process, peak = pool.apply(os.getpid), 0.0
        call = pool.apply_async(function, arguments)
        while not call.ready():
            call.wait(0.5)
            peak = max(peak, _peaks(process))
        return [*call.get(), peak]


def _peaks(process: int) -> float:
    """The sum of each one's peak since the last call, so no spike between two calls is missed."""
    total = 0
    for path in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError, KeyError):  # it has ended
            status = dict(line.split(":", 1) for line in path.read_text().splitlines())
            if process in (int(status["Pid"]), int(status["PPid"])):
                total += int(status["VmHWM"].split()[0])
                path.with_name("clear_refs").write_text("5")  # resets the peak
    return total / 2**20
