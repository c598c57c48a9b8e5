"""Progress reports and cancelling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .errors import Cancelled

ProgressCallback = Callable[[str, float], object]


@dataclass(frozen=True)
class Progress:
    """Reports one span of the whole job to the user's callback. Fractions never fall."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    width: float = 1.0
    stage: str = ""
    _reached: list[float] = field(default_factory=lambda: [0.0])

    def __call__(self, fraction: float = 0.0) -> None:
        """Report a fraction of this span. With none, only offer the chance to cancel."""
        if self.callback is None:
            return
        reached = min(self.start + self.width * min(fraction, 1.0), 1.0)
        self._reached[0] = max(self._reached[0], float(reached))
        answer = self.callback(self.stage, self._reached[0])
        if answer is False or answer is np.False_:
            raise Cancelled("Cancelled. Nothing was changed.")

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
