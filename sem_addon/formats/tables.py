"""CSV files for spreadsheets and for R."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..core.spectral.basis import degrees_of
from ..core.spectral.expansion import Harmonics

FORMULA = "=", "+", "-", "@", "\t", "\r", "\n"  # a spreadsheet computes a cell that starts so


def write(path: Path, heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. Text that a spreadsheet would take for a formula gets an apostrophe."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(heads)
        writer.writerows([_as_text(cell) for cell in row] for row in rows)


def write_series(series: Harmonics, coefficients: Path, spectrum: Path) -> None:
    degrees = degrees_of(len(series.coefficients)).tolist()
    rows = enumerate(zip(degrees, series.coefficients.tolist(), strict=True))
    terms = ([degree, row - degree * (degree + 1), *values] for row, (degree, values) in rows)
    write(coefficients, ["degree", "order", "x", "y", "z"], terms)
    write(spectrum, ["degree", "power"], enumerate(series.spectrum.tolist()))


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA) else cell
