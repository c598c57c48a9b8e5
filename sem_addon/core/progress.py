"""Progress reports and cancelling."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .errors import Cancelled
from .support.threads import is_in_side_thread, start_in_thread

ProgressCallback = Callable[[str, float], object]
Result = TypeVar("Result")


@dataclass
class _Report:
    stage: str = ""
    fraction: float = 0.0


@dataclass(frozen=True)
class Progress:
    """Reports one span of the whole job to the user's callback. Fractions never fall, and only
    the job's own thread reports."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    width: float = 1.0
    stage: str = ""
    _last: _Report = field(default_factory=_Report)  # shared by all spans of a job

    def __call__(self, fraction: float = 0.0) -> None:
        """Report a fraction of this span. With none, only offer the chance to cancel."""
        if self.callback is None or is_in_side_thread():
            return
        reached = min(self.start + self.width * min(fraction, 1.0), 1.0)
        self._last.stage, self._last.fraction = self.stage, max(self._last.fraction, float(reached))
        self.tick()

    def tick(self) -> None:
        """Repeat the job's last report, for work that serves several of its stages."""
        if self.callback is None or is_in_side_thread():
            return
        answer = self.callback(self._last.stage or self.stage, self._last.fraction)
        if answer is False or answer is np.False_:
            raise Cancelled("Cancelled. Nothing was changed.")

    def batches(self, count: int, size: int = 100_000) -> Iterator[slice]:
        """One or more slices that cover `count` rows, with a `tick` before each. Passes over a
        large array are also faster so, since their temporaries stay in the cache."""
        for start in range(0, max(count, 1), size):
            self.tick()
            yield slice(start, min(start + size, count))

    def beside(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Start a call in a thread, and return a function that waits for it, with a `tick` now
        and then."""
        return start_in_thread(partial(function, *arguments), self.tick)

    def forward(self, stage: str, fraction: float) -> None:
        """The callback for a call that has a `Progress` of its own."""
        self.span(0, 1, stage)(fraction)

    def span(self, start: float, end: float, stage: str = "") -> Progress:
        """The part of this span between two of its fractions."""
        return replace(
            self,
            start=self.start + self.width * start,
            width=self.width * (end - start),
            stage=stage or self.stage,
        )


SILENT = Progress()
