"""The quantities of the paper's sections 3.2 and 4, for one mesh."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ...errors import SolverError, explain_memory
from ...mesh.geometry import SPHERE_AREA, triangle_areas
from ...mesh.input import validate_mesh
from ...optimize.rest_mesh import RestMesh
from ...progress import Progress, ProgressCallback
from ...repair.repair import repair
from ...settings import MapSettings
from ...sparse.factor import SingularMatrix
from ...support.arrays import Floats
from .. import sem
from ..batch import make_batch
from ..conformal import conformal_map
from ..hemisphere import to_plane
from .transfer import LinearSweep, charts, spectral_radius
from .verdict import Verdict, classify


@dataclass(frozen=True, eq=False)
class Convergence:
    """Arrays have one entry for each sweep k = 1, 2, ... after the index sets are fixed.

    The sets are "I1" and "B1" (southern interior and boundary) and "I2" and "B2" (northern).
    """

    sizes: dict[str, int]  # n, n1, m1, n2, m2
    energy: Floats
    stretch_sd: Floats
    stretch_change: Floats  # |sigma(k) - sigma(k-1)|, 2-norm
    changes: dict[str, Floats]  # |h(k) - h(k-1)| on each set, 2-norm
    r_linear: dict[str, Floats]  # |h* - h(k)|^(1/k) on each set, maximum norm; h* is the last h
    sweep_radius: float  # spectral radius of the last sweep's error transfer
    product_radii: dict[int, float]  # the same for the product of the first k sweeps
    verdict: Verdict
    broke_down: bool  # whether a singular system or a collapse ended the sweeps early


@explain_memory()
def analyze_convergence(
    vertices: ArrayLike,
    triangles: ArrayLike,
    *,
    sweeps: int = 300,
    radius: float = MapSettings.radius,
    products: Sequence[int] = (1, 2, 4, 8, 16),
    progress: ProgressCallback | None = None,
) -> Convergence:
    """Run `sweeps` sweeps of the paper's iteration on the mesh's largest part, with no stopping
    test. It keeps every iterate: about 100 bytes per vertex and sweep.

    `products` are the k for which the product of the first k sweeps is examined.
    """
    MapSettings(radius=radius, max_sweeps=sweeps)
    surface = repair(validate_mesh(vertices, triangles))
    surface.require(strict=False, skip_failed=False)
    batch = make_batch(surface.parts[:1])
    source = batch.source.reorder(batch.vertices)[0]
    report = Progress(progress)
    run = _iterate(source, radius, sweeps, report.span(0, 0.5, "Sweeping"))
    hemispheres = run[-1].hemispheres

    sets, sizes = {}, {"n": source.size}
    for number, hemisphere in enumerate(hemispheres, 1):
        for letter, size, indices in (
            ("I", "n", hemisphere.problem.free),
            ("B", "m", hemisphere.problem.held),
        ):
            solved = (sweep.midway if number == 1 else sweep.points for sweep in run)
            sets[f"{letter}{number}"] = np.array(
                [to_plane(p[indices], hemisphere.side) for p in solved]
            )
            sizes[f"{size}{number}"] = len(indices)
    areas = source.areas * (SPHERE_AREA / source.areas.sum())
    images = np.array([triangle_areas(sweep.points, source.triangles) for sweep in run])
    stretch = areas / np.maximum(images, 1e-100)
    k = np.arange(1, len(run))
    sides = charts(hemispheres, source.size)
    broke_down = len(run) <= sweeps
    verdict = classify(np.array([to_plane(sweep.points, sides) for sweep in run]).view(float))
    if broke_down:  # however steadily it went there, a collapse is no limit worth the name
        verdict = verdict._replace(kind="drifting")

    radii = {}
    linear = list[LinearSweep]()
    for count in sorted(count for count in products if 0 < count < len(run)):
        report.span(0.5, 1, "Spectral radii")(count / (2 * max(products)))
        linear += [
            LinearSweep(source, sweep.points, hemispheres) for sweep in run[len(linear) : count]
        ]
        radii[count] = spectral_radius(linear)
    return Convergence(
        sizes=sizes,
        energy=np.array([sem.stretch_energy(areas, image) for image in images[1:]]),
        stretch_sd=stretch[1:].std(axis=1),
        stretch_change=np.linalg.norm(np.diff(stretch, axis=0), axis=1),
        changes={name: np.linalg.norm(np.diff(h, axis=0), axis=1) for name, h in sets.items()},
        r_linear={name: abs(h[1:] - h[-1]).max(axis=1) ** (1 / k) for name, h in sets.items()},
        sweep_radius=spectral_radius([LinearSweep(source, run[-2].points, hemispheres)]),
        product_radii=radii,
        verdict=verdict,
        broke_down=broke_down,
    )


def _iterate(source: RestMesh, radius: float, count: int, progress: Progress) -> list[sem.Sweep]:
    """Sweep 0, the one that fixes the index sets, and up to `count` after it."""
    run: list[sem.Sweep] = []
    with suppress(SingularMatrix):
        every = sem.sweeps(source, conformal_map(source, radius), radius)
        for sweep in islice(every, sem.SETTLING_SWEEPS - 1, sem.SETTLING_SWEEPS + count):
            if sem.has_collapsed(triangle_areas(sweep.points, source.triangles)):
                break
            run.append(sweep)
            progress(len(run) / count)
    if len(run) < 2:
        raise SolverError(
            "The paper's iteration breaks down at once on this mesh, so there is no convergence "
            "to show. Subdividing the mesh usually helps."
        )
    return run
