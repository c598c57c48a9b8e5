"""The stages from a reference surface to its new quads, or triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.queries.intersections import find_intersections
from ...mesh.topology import mask_of
from ...progress import Progress
from ...support.arrays import Ints
from .coarsening import thin_out
from .feature_mesh import GUIDE, PLANE, FeatureMesh
from .fields.cross_field import VertexConnection, compute_cross_field
from .fields.dislocations import DislocationRemover
from .fields.extraction import extract_cells
from .fields.locks import Locks
from .fields.position_field import FrameField
from .fields.sizing import adapt_to_curvature, limit_gradation, scale_sizes, size_automatically
from .fields.sleeves import Sleeves, TubePlan, align_to_sleeves
from .fields.stars import split_stars
from .isotropic import remesh_isotropic, remesh_to_count, split_and_collapse
from .mirroring import split_bridges
from .polygons import PolygonMesh, pad_guides, subdivide, to_quads, to_triangles
from .reference import ReferenceSurface
from .smoothing.relaxation import relax_tangentially
from .smoothing.untangling import find_folds
from .tuning import RemeshTuning

EQUILATERAL = np.sqrt(3) / 4


class PatternRequest(NamedTuple):
    """What a pattern is asked for."""

    reference: ReferenceSurface
    kinds: Ints  # of its feature curves
    faces: float  # about
    adaptivity: float
    sleeves: Sleeves | None  # if the faces are to be sized automatically
    tuning: RemeshTuning
    locks: Locks | None = None


def remesh_quads(request: PatternRequest, progress: Progress) -> PolygonMesh:
    """Make field-aligned quads.

    They are laid out at twice their size, and then split, which turns the triangles that are left
    into quads too.
    """
    reference, count, tuning = request.reference, request.faces, request.tuning
    levels = max(int(np.ceil(np.log2(count / tuning.most_cells) / 2)), 1)
    levels = 1 if request.locks else levels
    cell = 2**levels
    evening = progress.span(0, 0.3, "Evening out")
    combing = progress.span(0.3, 0.4, "Combing")
    mesh, plan = _make_working_mesh(request, count, cell * tuning.working_edge, evening)
    combing()
    connection = VertexConnection(mesh)
    combing()
    if plan is None:
        angles = compute_cross_field(connection, cell, combing)
        tubes = None
    else:
        angles, tubes = align_to_sleeves(connection, plan, cell, combing)
    frames = FrameField(connection, angles, cell, tubes)
    tries = 1 if plan is None else int(np.clip(tuning.searched_quads / count, 1, 4))
    laying = progress.span(0.4, 0.8, "Laying out rows")
    layouts = _lay_out(frames, request, count / 4 ** (levels - 1), cell, tries, laying)
    relaxing = progress.span(0.8, 0.8 + 0.2 / levels**2, "Relaxing")
    faces = _relax_soundest(layouts if tries > 1 else layouts[:1], request, relaxing)
    for level in range(1, levels):
        start, end = 0.8 + 0.2 * (np.array([level, level + 1]) / levels) ** 2
        relaxing = progress.span(start, end, "Relaxing")
        faces = relax_tangentially(subdivide(faces), reference, 6, relaxing)
    return faces


def _relax_soundest(
    layouts: list[PolygonMesh], request: PatternRequest, progress: Progress
) -> PolygonMesh:
    """Relax the first layout. If that is tangled, as round small holes, try each cautiously."""
    found = []
    for done, layout in enumerate([layouts[0], *layouts]):
        span = progress.span(1 - 0.3**done, 1 - 0.3 ** (done + 1))
        faces = relax_tangentially(layout, request.reference, 10, span, cautious=done > 0)
        if len(layouts) == 1:
            return faces
        pairs = find_intersections(faces.vertices.points, faces.corners)
        pairs = pairs[np.equal(*faces.vertices.parts[faces.corners[pairs, 0]].T)]
        tangled = find_folds(faces, request.reference) | mask_of(pairs, len(faces.corners))
        miss = abs(len(faces.corners) / request.faces - 1)
        found.append((tangled.mean() + max(miss - 0.05, 0), done, faces))
        if not done and tangled.mean() < request.tuning.most_tangled:
            break
    return min(found)[2]


def _lay_out(
    frames: FrameField,
    request: PatternRequest,
    count: float,
    cell: float,
    tries: int,
    progress: Progress,
) -> list[PolygonMesh]:
    """Make `tries` layouts of about `count` quads, or more if all miss that. The best is first.

    Each corrects the spacing by the last one's count, and rounds to the lattice differently.
    """
    reference, tuning = request.reference, request.tuning
    planes = request.kinds == PLANE
    cells = count / 4
    found = []
    closest = np.inf
    usual = max(tries, 3)
    dislocations = DislocationRemover(frames, progress.span(0, 0))
    for done in range(usual + 3 * (count < tuning.few_quads)):
        span = progress.span(*1 - (1 - 0.7 / tries) ** np.array([done, done + 1]))
        span()
        frames.reduce_curl(cells, span)
        span()
        positions = frames.solve_positions(done, tuning, span.span(0, 0.5))
        positions = dislocations.remove(positions, span.span(0.5, 0.8))
        locks = request.locks
        cut = extract_cells(
            frames, positions, reference, cell, request.kinds, locks, span.span(0.8, 1)
        )
        faces = to_quads(*cut)
        # A ring of padding would add vertices to the locked edges that it ends on.
        faces = locks.pin_midpoints(faces) if locks else pad_guides(faces, request.kinds == GUIDE)
        faces = split_stars(faces, planes)
        excess = len(faces.corners) / count
        cost = 10 * max(abs(excess - 1), tuning.count_tolerance)
        found.append((cost + (_rate_layout(faces, reference) if tries > 1 else 0), done, faces))
        closest = min(closest, abs(excess - 1))
        if done + 1 >= tries and closest < tuning.count_tolerance:
            break
        if done + 1 >= usual and closest < 3 * tuning.count_tolerance:
            break
        cells /= np.clip(excess, 0.7, 2) * (1 + 0.015 * (-1) ** done * (tries > 1))
    return [faces for _, _, faces in sorted(found)]


def _rate_layout(faces: PolygonMesh, reference: ReferenceSurface) -> float:
    """Weigh spirals, irregular vertices, folds and lost details. A cost of 1 is very much."""
    faces = faces.with_points(reference.project(faces.vertices, faces.normals))
    distances = faces.measure_distances(*reference.probes, reference.progress)[0]
    gap = distances.max() / np.median(faces.vertices.sizes)
    valences = np.bincount(faces.corners.ravel())
    irregular = ((valences - 4).clip(-1) ** 2).mean()  # a pole counts most
    folded = find_folds(faces, reference).mean()
    flow = faces.measure_ringed() + faces.measure_regular()
    return float(-flow + 5 * irregular + 10 * folded + 0.3 * gap)


def remesh_triangles(request: PatternRequest, progress: Progress) -> PolygonMesh:
    """Make isotropic triangles."""
    reference, kinds, count, *_ = request
    evening = progress.span(0, 0.8, "Evening out")
    squares = count * EQUILATERAL
    mesh, _ = _make_working_mesh(request, squares, 1, evening.span(0, 0.4), isotropic=True)
    mesh = remesh_to_count(mesh, reference, count, evening.span(0.4, 1))
    mesh = split_bridges(request.locks.conform(mesh)[0] if request.locks else mesh, kinds)
    return relax_tangentially(to_triangles(mesh), reference, 6, progress.span(0.8, 1, "Relaxing"))


def _make_working_mesh(
    request: PatternRequest,
    squares: float,
    scale: float,
    progress: Progress,
    isotropic: bool = False,
) -> tuple[FeatureMesh, TubePlan | None]:
    """Make isotropic triangles of `scale` times the sizing field for this many `squares`."""
    reference, kinds, _, adaptivity, sleeves, tuning, locks = request
    mesh = scale_sizes(
        thin_out(reference.mesh, 1.5 * squares / scale**2, tuning, progress), squares
    )
    if sleeves is not None:  # sized before any collapse, which would take the thin parts away
        each = 0 if isotropic else squares / (mesh.vertices.parts.max() + 1)
        longest = np.interp(each, tuning.sizing.resolved_faces, tuning.sizing.longest_edges)
        mesh = split_and_collapse(mesh, 0, float(longest), progress.span(0, 0))
        mesh, plan = size_automatically(
            mesh, kinds == PLANE, sleeves, adaptivity, isotropic, tuning.sizing, progress.span(0, 0)
        )
        mesh = locks.grade_sizes(mesh) if locks else mesh
        return remesh_isotropic(mesh, reference, scale, 3, progress), plan
    mesh = remesh_isotropic(mesh, reference, scale, 2, progress.span(0, 0.7))
    if adaptivity:
        mesh = mesh.with_sizes(adapt_to_curvature(mesh, adaptivity))
    if uneven := adaptivity > 0 or np.ptp(reference.mesh.vertices.sizes) > 0:
        mesh = limit_gradation(mesh, squares)
    mesh = locks.grade_sizes(mesh) if locks else mesh
    rounds = 3 if uneven or locks else 1
    return remesh_isotropic(mesh, reference, scale, rounds, progress.span(0.7, 1)), None
