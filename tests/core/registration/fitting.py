"""A fit of plain arrays, without the spheres that the library's entry asks for."""

import numpy as np

from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.registration.register import register_surfaces
from sem_addon.core.settings import MapSettings, MorphSettings
from sem_addon.core.sphere.parameterize import prepare_surface


def fit(source, target, pairs=(), shift=0, progress=SILENT, **options):
    """Each mesh starts with its vertices and triangles. The source stands `shift` along X."""
    ours, theirs = (
        prepare_surface(validate_mesh(*each[:2]), MapSettings(handles="cut"), SILENT)
        for each in (source, target)
    )
    placement = np.eye(4)
    placement[3, 0] = shift
    return register_surfaces(
        ours, theirs, pairs, progress, MorphSettings(**options), None, placement
    )
