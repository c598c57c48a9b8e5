"""Arrays with several components, as the single columns that a mesh's properties are."""

from __future__ import annotations

import re

import numpy as np

from ...core.support.arrays import Floats


def split(name: str, values: Floats) -> dict[str, Floats]:
    """Return values (n,) or (n, c) as columns. Those of several are called `name[0]` and on."""
    values = values.reshape(len(values), -1).astype(values.dtype.newbyteorder("="))
    if values.shape[1] == 1:
        return {name: values[:, 0]}
    return {f"{name}[{index}]": column for index, column in enumerate(values.T)}


def join(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Undo `split`. Each array is (n, c), and truth values become bytes."""
    groups: dict[str, list[Floats]] = {}
    for name, values in columns.items():
        values = values.astype(np.uint8) if values.dtype == bool else values
        groups.setdefault(re.sub(r"\[\d+\]$", "", name), []).append(values)
    return {name: np.column_stack(values) for name, values in groups.items()}
