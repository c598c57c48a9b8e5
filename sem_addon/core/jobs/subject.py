"""What every job takes, and the steps that jobs share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..errors import MeshError
from ..mesh.input import Mesh
from ..progress import Progress, ProgressCallback
from ..simplification.attributes import STILL, Motions
from ..support.arrays import Floats, Ints
from ..textures.baking.look import BakeSource
from ..textures.texture import TexturedMesh
from ..textures.transfer import TargetMesh, transfer_textures
from ..unwrapping.pelt.hints import FRONT, UP, PeltHints
from .modifiers import Modifiers
from .stored import StoredMap

NO_EDGES = np.zeros((0, 2), np.int64)


class Subject(NamedTuple):
    """An object's mesh, at its local vertices times `scale`, since areas count in the world."""

    mesh: Mesh
    scale: Floats  # (3, 3) symmetric
    stored: StoredMap | None  # a map of this very geometry
    name: str
    seams: Ints = NO_EDGES  # (k, 2) the artist's
    textured: TexturedMesh | None = None  # the textures to transfer
    sharp: Ints = NO_EDGES  # (k, 2) the edges that are marked so
    modifiers: Modifiers = Modifiers()
    rotation: Floats = np.eye(3)  # (3, 3) takes the mesh's rows into a world with Z up
    protect: Floats | None = None  # (n,) weights that keep a pelt's seams away
    materials: Ints | None = None  # (m,) the triangles', whose borders a remesh is to follow
    strokes: tuple[Floats, ...] = ()  # polylines (k, 3) for it to follow too
    look: BakeSource | None = None  # what to bake onto a new mesh
    motions: Motions = STILL  # how it deforms, for a decimation to allow for

    def keep_halves_joined(self, shape: Floats) -> Floats:
        """Return a new shape (n, 3) with a Mirror modifier's seam back on its plane."""
        if (axis := self.modifiers.mirror) >= 0:
            shape = shape.copy()
            shape[abs(self.mesh.vertices[:, axis]) <= self.modifiers.reach, axis] = 0
        return shape

    def hints(self, upright: bool, use_seams: bool = True) -> PeltHints:
        """For a pelt of this mesh, with the world's up and front."""
        seams = self.seams if use_seams else NO_EDGES
        return PeltHints(seams, self.protect, self.rotation @ UP, self.rotation @ FRONT, upright)

    @property
    def has_normal_map(self) -> bool:
        """Whether one is to be baked or resampled into its new UVs."""
        textures = self.textured.textures if self.textured else ()
        is_baked = bool(self.look and "normal" in self.look.maps)
        return is_baked or any(each.tangent_uvs is not None for each in textures)


def split_progress(
    progress: ProgressCallback | None, *subjects: Subject
) -> tuple[Progress, Progress]:
    """The spans of the geometry and of the textures."""
    whole, mark = (
        Progress(progress),
        0.6 if any(each.textured or each.look for each in subjects) else 1,
    )
    return whole.span(0, mark), whole.span(mark, 1)


@contextmanager
def blame(culprit: str) -> Iterator[None]:
    """For a further mesh: the elements of its problems would be looked for on the first."""
    try:
        yield
    except MeshError as error:
        if not culprit:
            raise
        raise MeshError(f"{culprit} {error}") from error


def resample_textures(subject: Subject, uvs: Floats, progress: Progress) -> list[Floats]:
    """The subject's textures, resampled into the corner UVs (m, 3, 2)."""
    textured = subject.textured
    return (
        transfer_textures(textured, TargetMesh(textured.mesh, textured.normals, uvs), progress)
        if textured
        else []
    )
