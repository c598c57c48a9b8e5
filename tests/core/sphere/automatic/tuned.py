"""Maps by the Automatic method with a tuning."""

from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.optimize.patch import PatchTuning
from sem_addon.core.progress import Progress
from sem_addon.core.settings import MapSettings
from sem_addon.core.sphere.automatic.tuning import SphereTuning
from sem_addon.core.sphere.parameterize import map_mesh


def map_tuned(mesh, tuning, progress=None, **options):
    return map_mesh(validate_mesh(*mesh), MapSettings(**options), Progress(progress), tuning=tuning)


def scale_down(huge=2000):
    """Make a tuning in which a component is huge from this many vertices."""
    patches = PatchTuning(huge=huge, first_size=huge // 2, later_size=huge)
    return SphereTuning(patches=patches, least_coarse_vertices=huge // 2)
