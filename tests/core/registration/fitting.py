"""A fit of plain arrays, with what the library's entry does not take: a placement and a tuning."""

import numpy as np

from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.registration.register import register_surfaces
from sem_addon.core.registration.tuning import FIT_TUNING
from sem_addon.core.repair.repair import repair
from sem_addon.core.settings import MorphSettings


def fit(source, target, pairs=(), shift=0, tuning=FIT_TUNING, **options):
    """Each mesh starts with its vertices and triangles. The source stands `shift` along X."""
    surfaces = (repair(validate_mesh(*each[:2]), keep_handles=True) for each in (source, target))
    placement = np.eye(4)
    placement[3, 0] = shift
    settings = MorphSettings(**options)
    return register_surfaces(*surfaces, pairs, SILENT, settings, None, placement, tuning)
