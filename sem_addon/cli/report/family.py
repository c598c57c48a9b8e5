"""The page on a family: its modes, and where each member lies among them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.families.statistics import Modes
from ...core.support.arrays import Ints
from . import markup, plots
from .markup import image, paragraph, table

MODES = 3  # that are drawn


def write_page(
    path: Path,
    summary: str,
    notes: Sequence[str],
    names: Sequence[str],
    poor: Sequence[bool],
    model: Modes,
    faces: Ints,
) -> None:
    parts = [paragraph(f"There are {summary}."), *map(paragraph, notes)]
    scores = (model.scores / np.sqrt(model.variances))[:, :MODES]
    if len(model.modes):
        rows = (
            [name, str(number + 1), *(f"{score:.2f}" for score in scores[number])]
            for number, name in enumerate(names)
        )
        heads = ["File", "Number", *(f"Mode {mode + 1}" for mode in range(scores.shape[1]))]
        parts += [
            "<h2>Modes</h2>",
            paragraph(
                "Each row shows the mean between two standard deviations of one mode. Red has "
                "moved out of the mean, and blue into it."
            ),
            image(plots.modes(model, faces, MODES), "The first modes"),
            "<h2>Members</h2>",
            paragraph("Scores are in standard deviations. A member that fits badly is orange."),
            image(plots.scores(scores, model.shares, poor), "A scatter plot of the scores"),
            table(heads, rows),
        ]
    markup.write(path, "Shape model", parts)
