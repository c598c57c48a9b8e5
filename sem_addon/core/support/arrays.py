"""Names for the array types of the core."""

from __future__ import annotations

from typing import Any, TypeAlias

from numpy.typing import NDArray

# NumPy's stubs lose the element type through most operations, so these name intent only.
Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
