"""SPHARM-PDM's coefficients: `{count,{x, y, z},...}`.

Within a degree l, its rows are order 0 and then the cosine and the sine of each order in turn. Its
functions have the Condon-Shortley phase, and lack our factor of √2.
"""

from __future__ import annotations

from math import isqrt
from pathlib import Path

import numpy as np

from ...core.mesh.geometry import determinants
from ...core.settings import MAX_DEGREE
from ...core.spectral.basis import degrees_of, synthesize
from ...core.sphere.sampling.grids import geodesic_grid
from ...core.support.arrays import Floats, Ints
from ..errors import CUT_OFF, FileError
from ..polygons import Polygons
from ..support import text

FACES, FEWEST_FACES = 16, 5120  # of the mesh that a file is read as: for each term, and in all


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    """Read the surface that the coefficients describe, on a geodesic grid."""
    coefficients = read_coefficients(data)
    directions, triangles = geodesic_grid(max(FACES * len(coefficients), FEWEST_FACES))
    vertices = synthesize(coefficients, directions)
    is_inside_out = determinants(vertices - vertices.mean(axis=0), triangles).sum() < 0
    return Polygons.of(vertices, triangles[:, ::-1] if is_inside_out else triangles)


def read_coefficients(data: bytes) -> Floats:
    """Return a file's coefficients ((degree + 1)², 3) in our convention."""
    whole = text.normalize(data).strip(b" \t\n\0")
    if not whole.startswith(b"{"):
        raise FileError('A .coef file starts with "{" and its count, and this one does not.')
    values = text.numbers(whole.translate(bytes.maketrans(b"{},", b"   ")), whole)
    count = (len(values) - 1) // 3
    if whole.count(b"{") != whole.count(b"}") or not len(values) or values[0] > count:
        raise FileError(f"The file has fewer coefficients than it says. {CUT_OFF}")
    if len(values) != 1 + 3 * values[0]:
        raise FileError("The file has more numbers than it says. Export it with decimal points.")
    if not 4 <= count == isqrt(count) ** 2 <= (MAX_DEGREE + 1) ** 2:
        raise FileError(f"{count:,} coefficients are no series of a degree from 1 to {MAX_DEGREE}.")
    rows, factors = _convention(count)
    return values[1:].reshape(-1, 3)[rows] / factors


def write_coefficients(coefficients: Floats, path: Path) -> None:
    rows, factors = _convention(len(coefficients))
    theirs = np.empty_like(coefficients)
    theirs[rows] = coefficients * factors
    body = text.format_rows("{%.9g, %.9g, %.9g},\n", theirs).removesuffix(",\n")
    path.write_bytes(f"{{ {len(theirs)},{body}}}".encode())


def _convention(count: int) -> tuple[Ints, Floats]:
    """Return each of our coefficients' row in the file, and its factor (count, 1) there."""
    degrees = degrees_of(count)
    orders = np.arange(count) - degrees * (degrees + 1)
    factors = np.where(orders == 0, 1, np.sqrt(2) * (-1.0) ** orders)
    return degrees**2 + 2 * abs(orders) - (orders > 0), factors[:, None]
