"""The input mesh, and the checks on it that no repair can get round."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, Problem, format_count
from ..settings import MAX_VERTICES
from ..support.arrays import Floats, Ints

MAX_TRIANGLES = 2 * MAX_VERTICES
MAX_CONTRAST = 10_000


class Mesh(NamedTuple):
    """A triangle mesh as the caller gave it, flaws and all."""

    vertices: Floats  # (n, 3)
    triangles: Ints  # (m, 3)
    polygons: Ints  # (m,) the polygon that each triangle was cut from
    density: Floats | None = None  # (n,) painted factors on the area that is due

    @property
    def factors(self) -> Floats:
        """(m,) the density of each triangle."""
        if self.density is None:
            return np.ones(len(self.triangles))
        return self.density[self.triangles].mean(axis=1)


def check_size(vertices: int, triangles: int) -> None:
    """Refuse a mesh with these counts if it is too large."""
    if vertices > MAX_VERTICES or triangles > MAX_TRIANGLES:
        message = (
            f"This mesh has {vertices:,} vertices and {triangles:,} triangles. The limit is "
            f"{MAX_VERTICES:,} vertices and {MAX_TRIANGLES:,} triangles."
        )
        raise MeshError.of(Problem("too_large", vertices, message, "Decimate it first."))


def validate_mesh(
    vertices: ArrayLike,
    triangles: ArrayLike,
    polygons: ArrayLike | None = None,
    density: ArrayLike | None = None,
) -> Mesh:
    """The caller's arrays as a `Mesh`, or a MeshError that says what is wrong with them."""
    try:
        points, corners = np.asarray(vertices, float), np.asarray(triangles)
    except (TypeError, ValueError) as error:
        raise _malformed("Vertices and triangles must be rectangular arrays of numbers.") from error
    if corners.size == 0 or points.size == 0:
        message, cure = "This mesh has no faces.", "Give it a surface, or choose another mesh."
        raise MeshError.of(Problem("empty", 0, message, cure))
    for name, array in ("vertices", points), ("triangles", corners):
        if array.ndim != 2 or array.shape[1] != 3:
            raise _malformed(f"The {name} must have shape (count, 3), not {array.shape}.")
    check_size(len(points), len(corners))
    if corners.dtype.kind not in "iu":
        raise _malformed(f"The triangles must hold integer vertex indices, not {corners.dtype}.")
    owners = np.arange(len(corners)) if polygons is None else np.asarray(polygons)
    if owners.shape != (len(corners),) or owners.dtype.kind not in "iu":
        raise _malformed("The polygons must be one integer for each triangle.")

    if len(bad := np.flatnonzero(~(abs(points) < 1e70).all(axis=1))):
        message = (
            f"This mesh has {format_count(len(bad), 'vertex', 'vertices')} at no finite position."
        )
        cure = "Delete or move them."
        raise MeshError.of(Problem("not_finite", len(bad), message, cure, vertices=bad))
    if len(bad := np.flatnonzero(((corners < 0) | (corners >= len(points))).any(axis=1))):
        message = (
            f"This mesh has {format_count(len(bad), 'triangle')} with a vertex that does not exist."
        )
        cure = f"Indices must run from 0 to {len(points) - 1}."
        raise MeshError.of(Problem("bad_index", len(bad), message, cure, triangles=bad))
    owners = np.unique(owners, return_inverse=True)[1]
    factors = None if density is None else _validate_density(density, len(points))
    return Mesh(points.copy(), corners.astype(np.int64, order="C"), owners, factors)


def validate_edges(edges: ArrayLike | None, mesh: Mesh, name: str) -> Ints:
    """The caller's pairs of vertices as an array (k, 2). `name` says what they are, for errors."""
    pairs = np.asarray(() if edges is None else edges)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise _malformed(f"The {name} must be pairs of vertex indices, of shape (count, 2).")
    if len(bad := pairs[(pairs < 0) | (pairs >= len(mesh.vertices))]):
        message = f"The {name} use vertex {bad[0]}, which does not exist."
        cure = f"Indices must run from 0 to {len(mesh.vertices) - 1}."
        raise MeshError.of(Problem("bad_index", len(bad), message, cure))
    return pairs.reshape(-1, 2).astype(np.int64)


def _validate_density(density: ArrayLike, size: int) -> Floats:
    factors = np.asarray(density)
    if factors.shape != (size,) or factors.dtype.kind not in "iuf":
        raise _malformed(f"The density must be one number for each of the {size:,} vertices.")
    if len(bad := np.flatnonzero(~((factors > 0) & np.isfinite(factors)))):
        things = format_count(len(bad), "vertex", "vertices")
        message = f"The density is zero, negative or not finite at {things}."
        cure = "Give each vertex a positive factor: 1 for no change."
        raise MeshError.of(Problem("bad_density", len(bad), message, cure, vertices=bad))
    if factors.max() > MAX_CONTRAST * factors.min():
        message = f"The density's largest factor is over {MAX_CONTRAST:,} times its smallest."
        raise MeshError.of(Problem("bad_density", 0, message, "Narrow its range."))
    return factors / np.median(factors)


def _malformed(message: str) -> MeshError:
    return MeshError.of(Problem("malformed", 0, message))
