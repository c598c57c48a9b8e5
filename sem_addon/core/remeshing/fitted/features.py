"""Feature curves, which edge loops must follow: boundaries, marked edges and creases."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import unit
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import components, mask_of
from ...progress import SILENT, Progress
from ...support.arrays import Floats, Ints
from .creases import WIDEST_ANGLE, find_facets, measure_bevels, thin_bundles
from .feature_mesh import BOUNDARY, CORNER, CREASE, FREE, GHOST, GUIDE, PLANE, FeatureMesh
from .fields.sizing import scale_sizes
from .fields.sleeves import Sleeves

CORNER_ANGLE = np.radians(50)  # a curve that turns by more has a corner
LEAST_CREASE_LENGTH = 5.0  # new edges: a shorter crease is noise, unless it links longer ones
LEAST_RING_LENGTH = 1.0  # the same for the rim of a hole or a stud
TIGHT_RING_LENGTH = 40.0  # new edges
KINK_LENGTH = 0.8  # new edges
SCAN_FROM = 300_000  # triangles. More are a scan or a sculpt, which has no bevels
LEAST_CONTRAST = 3.0  # a crease is this many times sharper than the surface beside it


def detect_features(
    mesh: FeatureMesh,
    nearest: ClosestPointQuery | None,
    angle: float,
    faces: float,
    sleeves: Sleeves | None = None,
    progress: Progress = SILENT,
    small_rings: bool = False,
) -> tuple[FeatureMesh, Ints]:
    """Number the curves of `find_feature_edges`, and mark the corners at which they end or bend.

    Also returns the kind of each curve.
    """
    halfedges, kinds = find_feature_edges(
        mesh, nearest, angle, faces, sleeves, progress, small_rings
    )
    lengths = scale_sizes(mesh, faces).relative_lengths(halfedges)
    chains, corners = _label_chains(mesh, halfedges, kinds, lengths)
    # Where two curves come to share an edge, the higher number stays: a border's over a crease's.
    _, firsts, chains = np.unique(kinds * len(chains) + chains, True, True)
    curves = np.full(mesh.triangles.size, FREE)
    features = np.where(mesh.vertices.features == GHOST, GHOST, FREE)
    curves[halfedges] = curves[mesh.twins[halfedges]] = chains
    features[mesh.tails[halfedges]] = features[mesh.heads[halfedges]] = chains
    features[corners] = CORNER
    vertices = mesh.vertices._replace(features=features)
    return FeatureMesh(vertices, mesh.triangles, curves.reshape(-1, 3)), kinds[firsts]


def find_feature_edges(
    mesh: FeatureMesh,
    nearest: ClosestPointQuery | None,
    angle: float,
    faces: float,
    sleeves: Sleeves | None = None,
    progress: Progress = SILENT,
    small_rings: bool = False,
) -> tuple[Ints, Ints]:
    """A half-edge (k,) on each feature edge, and its kind (k,).

    They are the boundaries, the half-edges that are marked with a kind of curve, and the creases:
    chains of dihedral angles over `angle` radians that are long for a remesh of `faces` squares,
    and sharper than the surface beside them. The facets along thin `sleeves` are no creases.
    With `small_rings`, for a sizing that will make room for them, shorter closed chains count too.
    With `nearest`, a search of the mesh, a narrow bevel is a crease as well.
    """
    halfedges = mesh.real_edges
    marked = mesh.curves.ravel()
    progress.tick()
    normals = unit(mesh.area_vectors)
    twins = mesh.twins[halfedges]
    sized = scale_sizes(mesh, faces)
    left = halfedges // 3
    right = twins // 3
    solid = mesh.areas > 1e-9 * mesh.areas.mean()
    progress.tick()
    cosines = np.einsum("kc,kc->k", normals.take(left, axis=0), normals.take(right, axis=0))
    folds = strengths = np.arccos(cosines.clip(-1, 1)) * (solid[left] & solid[right])
    kinds = np.maximum(marked[halfedges], marked[twins])
    kinds[~mesh.real[right] & (kinds < PLANE)] = BOUNDARY
    given = kinds != FREE
    if nearest is not None and angle < WIDEST_ANGLE and len(solid) < SCAN_FROM:
        gentle = np.where(given | (folds > angle), 0, folds)
        bevels, centred = measure_bevels(sized, nearest, halfedges, gentle)
        strengths = np.where(bevels > angle, bevels * centred**8, folds)
        folds = np.where(bevels > angle, bevels, folds)
    own = np.flatnonzero(given | (folds > angle))
    if sleeves is not None:
        own = own[given[own] | ~find_facets(sized, halfedges[own], folds[own], sleeves)]

    progress.tick()
    # How much the triangles on either side are folded against their other, smooth neighbours.
    smooth = np.zeros(mesh.triangles.size)
    smooth[halfedges] = smooth[twins] = folds
    smooth[halfedges[own]] = smooth[twins[own]] = 0
    rough = smooth.reshape(-1, 3)[np.array([left[own], right[own]])].max(axis=2).mean(axis=0)

    halfedges, kinds, folds, strengths = (
        each[own] for each in (halfedges, kinds, folds, strengths)
    )
    lengths = sized.relative_lengths(halfedges)
    given = given[own]
    chains, stops = _label_chains(mesh, halfedges, given)
    clean = np.bincount(chains, lengths * (folds - LEAST_CONTRAST * rough)) > 0
    ends = np.array([mesh.tails[halfedges], mesh.heads[halfedges]])
    closed = np.bincount(chains, mask_of(stops, mesh.size)[ends].any(axis=0)) == 0
    least = np.where(closed & small_rings, LEAST_RING_LENGTH, LEAST_CREASE_LENGTH)
    kept = given | ((np.bincount(chains, lengths) > least) & clean)[chains]
    for _ in range(2):  # short chains that have a kept one at both ends
        touching = mask_of(ends[:, kept], mesh.size)[ends].sum(axis=0)
        kept |= ((np.bincount(chains, touching) > 1) & clean)[chains]
    # Round a small hole there is no room for both rims of a chamfer, even if both are marked.
    tight = (closed & (np.bincount(chains, lengths) < TIGHT_RING_LENGTH))[chains]
    fixed = given & ~(tight & (kinds == CREASE))
    if not fixed[kept].all():
        kept[kept] = thin_bundles(
            sized, *(each[kept] for each in (halfedges, chains, strengths, fixed))
        )

    halfedges, lengths, kinds, folds = (each[kept] for each in (halfedges, lengths, kinds, folds))
    kinds[kinds == FREE] = CREASE
    chains = _label_chains(mesh, halfedges, kinds)[0]
    on_creases = np.bincount(chains, lengths * np.where(folds > angle, 1, -3)) > 0
    kinds[(kinds == GUIDE) & on_creases[chains]] = CREASE
    return halfedges, kinds


def _label_chains(
    mesh: FeatureMesh, halfedges: Ints, kinds: Ints, lengths: Floats | None = None
) -> tuple[Ints, Ints]:
    """Label edges by the smooth run that they are in, and give the vertices at which runs end.

    With `lengths`, in new edges, a bend is no corner if the curve is straight again within
    KINK_LENGTH, as on a scan's ragged border.
    """
    ends = np.r_[mesh.tails[halfedges], mesh.heads[halfedges]]
    order = np.argsort(ends, kind="stable")
    degrees = np.bincount(ends, minlength=mesh.size)
    pairs = order[degrees[ends[order]] == 2].reshape(-1, 2).T
    points = mesh.points
    count = max(len(halfedges), 1)
    pairs = pairs[:, kinds[pairs[0] % count] == kinds[pairs[1] % count]]
    away = unit(points[np.roll(ends, len(halfedges))] - points[ends])
    straight = -np.einsum("kc,kc->k", away[pairs[0]], away[pairs[1]]) > np.cos(CORNER_ANGLE)
    chains = components(pairs[0, straight] % count, pairs[1, straight] % count, len(halfedges))
    if lengths is not None:
        # Each end of an edge leads over that edge to the end of the next one.
        far = np.roll(np.arange(len(ends)), len(halfedges))
        onward = np.full(len(ends), -1)
        onward[pairs] = pairs[::-1]
        reached, walked = pairs, lengths[pairs % count]
        for _ in range(8):
            going = (walked < KINK_LENGTH) & (onward[far[reached]] >= 0)
            reached = np.where(going, onward[far[reached]], reached)
            walked = walked + going * lengths[reached % count]
        away = unit(points[ends[far[reached]]] - points[ends[pairs]])
        straight |= -np.einsum("kc,kc->k", *away) > np.cos(CORNER_ANGLE)
        chains = components(pairs[0, straight] % count, pairs[1, straight] % count, len(halfedges))
    return chains, np.setdiff1d(ends, ends[pairs[0, straight]])
