"""A statistical shape model (Cootes et al., 1995) from meshes that have nothing in common but their
shape. The most typical member is the template, and each member is matched to that on its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, SolverError, explain_memory
from ..mesh.input import Mesh, validate_mesh
from ..mesh.queries.samples import Samples
from ..pool import ProcessPool
from ..progress import Progress, ProgressCallback
from ..settings import FamilySettings
from ..support.arrays import Floats, Ints
from .member import Measures, Member, place_member
from .statistics import find_doubts, find_modes, note_family
from .template import Template, describe_shape, make_template, rank_templates


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """Of k meshes. One that `failed` has NaN in its rows, and None in the lists."""

    vertices: Floats  # (k, n, 3) each on its own input, where that lies
    faces: Ints  # (m, 3) outward on the mean, and so inward on a mirror image
    mean: Floats  # (n, 3) about the origin, facing as the template does
    modes: Floats  # (r, n, 3) orthonormal, by falling variance
    variances: Floats  # (r,)
    scores: Floats  # (k, r)
    samples: list[Samples | None]  # by which each input's data comes to the shared vertices
    measures: list[Measures | None]
    template: int
    poor: list[int]  # the members that fit badly
    failed: dict[int, str]  # the members that were left out, and why
    notes: tuple[str, ...]

    @property
    def aligned(self) -> Floats:
        """(k, n, 3) the members, moved onto the mean."""
        return self.mean + np.tensordot(self.scores, self.modes, 1)


@explain_memory()
def shape_model(
    meshes: Sequence[tuple[ArrayLike, ArrayLike]],
    *,
    faces: int = FamilySettings.faces,
    scale: bool = FamilySettings.scale,
    mirror: bool = FamilySettings.mirror,
    names: Sequence[str] | None = None,
    progress: ProgressCallback | None = None,
) -> ShapeModel:
    """Give like shapes, each as (vertices, triangles), one mesh of about `faces` triangles.

    With `scale` their sizes are ignored, and with `mirror` they may be mirror images. The notes
    call them by their `names`.
    """
    settings, meshes = FamilySettings(faces, scale, mirror), list(meshes)
    names = [f"Mesh {index}" for index in range(len(meshes))] if names is None else names
    if len(names) != len(meshes):
        raise ValueError(f"names must hold one name for each of the {len(meshes):,} meshes.")
    if cause := settings.why_too_large(len(meshes)):
        raise MeshError(cause)
    whole, failed = Progress(progress), dict[int, str]()
    given = _keep_sound({at: _attempt(_validate, each) for at, each in enumerate(meshes)}, failed)
    _require_two(given, failed, names)
    share = 2 / (2 + len(given))
    lead, template = _choose_template(given, settings.faces, whole.span(0, share))
    calls, indices = ((place_member, each, template, mirror) for each in given.values()), [*given]
    with ProcessPool(worthwhile=len(given) > 3) as pool:
        results = pool.map(_attempt, calls, [1] * len(given), whole.span(share, 1, "Matching"))
        members = _keep_sound({indices[number]: result for number, result in results}, failed)
    _require_two(members, failed, names)
    return _assemble(members, failed, names, lead, template, settings)


def _assemble(
    members: dict[int, Member],
    failed: dict[int, str],
    names: Sequence[str],
    lead: int,
    template: Template,
    settings: FamilySettings,
) -> ShapeModel:
    kept, everyone = sorted(members), range(len(names))
    measures = [members[index].measures for index in kept]
    vertices = np.full((len(names), len(template.directions), 3), np.nan)
    vertices[kept] = [members[index].samples.positions for index in kept]
    found = find_modes(vertices[kept], measures, kept.index(lead), settings.scale)
    scores = np.full((len(names), len(found.modes)), np.nan)
    scores[kept] = found.scores
    notes = [f"{names[index]} was left out. {cause}" for index, cause in sorted(failed.items())]
    notes += note_family([names[index] for index in kept], measures, settings.scale)
    notes += [f"{names[index]}: {note}" for index in kept for note in members[index].notes]
    return ShapeModel(
        vertices,
        template.faces,
        found.mean,
        found.modes,
        found.variances,
        scores,
        [members[index].samples if index in members else None for index in everyone],
        [members[index].measures if index in members else None for index in everyone],
        lead,
        [index for index, doubt in zip(kept, find_doubts(measures), strict=True) if doubt],
        failed,
        tuple(notes),
    )


def _choose_template(
    given: dict[int, Mesh], faces: int, progress: Progress
) -> tuple[int, Template]:
    """Make the template of the most typical mesh that can be one."""
    ranked = np.array([*given])[rank_templates(np.array([*map(describe_shape, given.values())]))]
    *earlier, last = ranked.tolist()
    for index in earlier:
        with suppress(MeshError, SolverError):
            return index, make_template(given[index], faces, progress.forward)
    return last, make_template(given[last], faces, progress.forward)


def _validate(mesh: Any) -> Mesh:
    if not isinstance(mesh, tuple | list) or not 2 <= len(mesh) <= len(Mesh._fields):
        raise ValueError("meshes must hold a pair (vertices, triangles) for each shape.")
    return validate_mesh(*mesh)


def _attempt(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Return the call's result, or the words of the error by which it refuses a mesh."""
    try:
        return function(*arguments, **keywords)
    except (MeshError, SolverError) as error:
        return str(error)


def _keep_sound(results: dict[int, Any], failed: dict[int, str]) -> dict[int, Any]:
    failed |= {index: each for index, each in results.items() if isinstance(each, str)}
    return {index: each for index, each in results.items() if index not in failed}


def _require_two(sound: dict[int, Any], failed: dict[int, str], names: Sequence[str]) -> None:
    if len(sound) < 2:
        causes = [f" {names[index]}: {cause}" for index, cause in sorted(failed.items())]
        raise MeshError(f"A shape model needs two meshes or more.{''.join(causes[:3])}")
