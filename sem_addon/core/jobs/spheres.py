"""The spheres of a subject: the stored ones where they serve, or else new ones."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from ..mesh.input import validate_mesh
from ..progress import Progress
from ..settings import (
    MapSettings,
)
from ..sphere.parameterize import Spheres, map_mesh, prepare_surface
from ..sphere.report import measure_union, summarize
from ..summaries import EVEN
from .stored import StoredMap, pack, unpack
from .subject import Subject


def load_or_compute_sphere(
    subject: Subject, settings: MapSettings, progress: Progress, to_store: bool = False
) -> tuple[Spheres, StoredMap]:
    """The subject's stored spheres where they serve these settings, or else new ones.

    Spheres that are wanted `to_store` must come from these very settings. For sampling, any will do
    that are equal-area, fold-free and as symmetric, and that leave no part out.
    """
    mesh, stored = validate_mesh(*subject.mesh), subject.stored
    if stored is not None and _was_made_for(stored, settings, to_store):
        reading = progress.span(0, 0.05, "Reading the sphere")
        surface = prepare_surface(mesh, MapSettings(**stored.settings), reading)
        complete = surface.parts and (settings.skip_failed or not surface.refusals)
        spheres = unpack(surface, stored) if complete else None
        intact = spheres and ((to_store and stored.report["folds"]) or spheres.is_fold_free())
        if spheres and intact and (current := _bring_up_to_date(stored, spheres)):
            return spheres, current
    result = map_mesh(mesh, settings, progress, to_store, to_store and subject.modifiers.subdivided)
    spheres = result.spheres
    stored = StoredMap(*pack(spheres), asdict(settings), result.report.as_dict())
    # Go on from the rounded values, so that a later run that reuses them gives the same.
    return (to_store and unpack(spheres.surface, stored)) or spheres, stored


def sphere_to_sample(subject: Subject, handles: str, symmetry: str, progress: Progress) -> Spheres:
    """The spheres behind a grid remesh, a morph or a geometry image."""
    settings = MapSettings(handles=handles, symmetry=symmetry)
    return load_or_compute_sphere(subject, settings, progress)[0]


def _bring_up_to_date(stored: StoredMap, spheres: Spheres) -> StoredMap | None:
    """A map from before format 3 held only the flat areas. It gets the figures that it lacks, or is
    turned down if it is plainly uneven by solid angle and a new one would hold that too."""
    if "spherical_sd" in stored.report:
        return stored
    figures = summarize([measure_union(spheres.surface.union, np.vstack(spheres.points))])
    same_now = stored.settings["method"] != "auto" or stored.settings["quality"] == "exact"
    if same_now or figures["spherical_sd"] <= max(EVEN, 1.25 * figures["weighted_sd"]):
        return stored._replace(report=figures | stored.report)
    return None


def _was_made_for(stored: StoredMap, settings: MapSettings, exactly: bool) -> bool:
    own = MapSettings(**stored.settings)
    if exactly:
        return own == settings
    symmetries = "none", own.symmetry, stored.report.get("symmetry")
    return own.method != "conformal" and settings.symmetry in symmetries
