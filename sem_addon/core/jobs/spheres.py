"""The spheres of a subject: the stored ones where they serve, or else new ones."""

from __future__ import annotations

from dataclasses import asdict

from ..progress import Progress
from ..settings import (
    MapSettings,
)
from ..sphere.parameterize import Spheres, map_mesh, surface_of
from ..surface.mesh import validated
from .stored import StoredMap, pack, unpack
from .subject import Subject


def load_or_map(
    subject: Subject, settings: MapSettings, progress: Progress
) -> tuple[Spheres, StoredMap]:
    """The stored spheres if these settings made them, or else new ones."""
    stored = subject.stored
    same = stored is not None and MapSettings(**stored.settings) == settings
    if stored and same and (spheres := _restore(subject, progress)):
        return spheres, stored
    mesh, cage = validated(*subject.mesh), subject.modifiers.subdivided
    result = map_mesh(mesh, settings, progress, stored_in_place=True, cage=cage)
    stored = StoredMap(*pack(result._spheres), asdict(settings), result.report.as_dict())
    # Go on from the rounded values, so that a later run that reuses them gives the same.
    return unpack(result._spheres.surface, stored) or result._spheres, stored


def _restore(subject: Subject, progress: Progress) -> Spheres | None:
    if subject.stored is None:
        return None
    settings = MapSettings(**subject.stored.settings)
    reading = progress.span(0, 0.05, "Reading the sphere")
    surface = surface_of(validated(*subject.mesh), settings, reading)
    spheres = unpack(surface, subject.stored) if surface.parts else None
    intact = spheres is not None and (subject.stored.report["folds"] or spheres.is_fold_free())
    return spheres if intact else None


def load_or_compute_sphere(
    subject: Subject, handles: str, symmetry: str, progress: Progress
) -> Spheres:
    """The stored spheres if they are equal-area, fold-free and as symmetric, or else new ones."""
    spheres, stored = None, subject.stored
    if stored is not None and stored.settings["method"] != "conformal":
        had = "none", stored.settings.get("symmetry"), stored.report.get("symmetry")
        spheres = _restore(subject, progress) if symmetry in had else None
    if spheres is None or not spheres.is_fold_free():
        settings = MapSettings(handles=handles, symmetry=symmetry)
        spheres = map_mesh(validated(*subject.mesh), settings, progress)._spheres
    return spheres
