"""Symmetric spheres: a part's own two sides, and pairs of parts that mirror each other."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import tangent_frames, unit
from ..mesh.symmetry import Symmetry
from ..optimize.rest_mesh import RestMesh
from ..repair.part import Part
from ..support.arrays import Floats, Ints
from ..support.rows import rank_rows


def symmetrize_start(source: RestMesh, points: Floats) -> Floats:
    """Rotate the maps (n, 3) of the symmetric components so that their own mirror lies across y,
    and average each point with its partner's image."""
    if (symmetry := source.symmetry) is None:
        return points
    gaps = points[symmetry.leaders] - points
    across = source.points.sum(gaps.T).T
    across = unit(np.where(across.any(axis=1, keepdims=True), across, [0, 1, 0]))
    u, v = tangent_frames(across)
    turns = np.where(source.tied, [v, across.T, u], np.eye(3)[:, :, None])
    turned = np.einsum("abn,nb->na", source.points.spread(turns), points)
    points = symmetry.symmetrize(turned)
    points[~points.any(axis=1)] = [1, 0, 0]
    return unit(points)


def edges_differ(part: Part, image: Part, symmetry: Symmetry) -> bool:
    """Tell whether some edge of the part has none in its image. Diagonals of polygons do not
    count."""
    images = symmetry.edge_images(image.edges, (part.edges.low, part.edges.high))
    return bool((images[~part.virtual_edges] < 0).any())


def overlay_mirror_image(part: Part, image: Part, partners: Ints) -> Part | None:
    """Lay the triangles of its mirror image over the part's own, or return None if they are the
    same. A map of that suits both. `partners` takes the image's vertices to the part's."""
    others = partners[image.triangles[:, [1, 0, 2]]]
    own, theirs = np.sort(part.triangles), np.sort(others)
    if np.array_equal(own[rank_rows(own)[0]], theirs[rank_rows(theirs)[0]]):
        return None
    real = len(image.real)
    return Part(
        part.vertices,
        np.vstack([part.real, others[:real], part.caps, others[real:]]),
        np.vstack([part.corners, image.corners]),
        np.r_[part.origins, image.origins],
        np.r_[part.polygons, image.polygons],
        part.vertex_origins,
        part.turned,
        part.inside_out,
        None
        if part.factors is None or image.factors is None
        else np.r_[part.factors, image.factors],
    )
