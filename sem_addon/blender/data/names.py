"""The names under which results are stored. Users' files depend on them."""

SHAPE_KEY = "SEM Sphere"
UV_MAP = "SEM UV"
COLORS = "SEM Stretch"
STRETCH = "sem_stretch"
DIRECTION = "sem_direction"
OUR_SEAMS = ".sem_seams"  # the seams that we marked, so that a new layout can unmark them
RECORD = "sem_sphere"
PREVIEW = "SEM Preview"  # a modifier
MAX_BYTES = 63


def fitted(name: str, suffix: str = "") -> str:
    """The name as Blender will keep it, so that it can be found again. The suffix survives."""
    suffix = suffix.encode()[: MAX_BYTES // 2].decode(errors="ignore")
    return name.encode()[: MAX_BYTES - len(suffix.encode())].decode(errors="ignore") + suffix
