"""The names under which results are stored. Users' files depend on them."""

from zlib import crc32

SHAPE_KEY = "SEM Sphere"
TRANSITION_KEY = "SEM Transition"  # followed by its number
HARMONICS_KEY = "SEM Harmonics"
MODE_KEY = "Mode"  # followed by its number
UV_MAP = "SEM UV"
SPHERE_UV_MAP = "SEM Sphere UV"  # the world map, where UV_MAP is a pelt
COLORS = "SEM Stretch"
STRETCH = "sem_stretch"
DIRECTION = "sem_direction"
OUR_SEAMS = ".sem_seams"  # the seams that we marked, so that a new layout can unmark them
RECORD = "sem_sphere"
FIT = "sem_morph"
TRANSITION = "sem_transition"
HARMONICS = "sem_harmonics"
FAMILY = "sem_family"
RECORDS = RECORD, FIT, TRANSITION, HARMONICS  # the custom properties of a mesh
POOR = ".sem_poor"
GREEN_TURN = (
    "SEM Green Down"  # the node that reads a DirectX normal map, before Blender has its own
)
BALL_SHADING = "SEM Ball Shading"  # the modifier that smooths the ball, and its node group
PREVIEW = "SEM Preview"  # the modifier through which release 1 showed a preview
MODIFIERS = BALL_SHADING, PREVIEW
MAX_BYTES = 63


def fit(name: str, suffix: str = "") -> str:
    """The name as Blender will keep it, so that it can be found again. The suffix survives."""
    if len((name + suffix).encode()) <= MAX_BYTES:
        return name + suffix
    suffix = _shorten(suffix, MAX_BYTES // 2)
    return _shorten(name, MAX_BYTES - len(suffix.encode())) + suffix


def _shorten(text: str, size: int) -> str:
    """A checksum stands for what is cut off, so that names that begin alike stay apart."""
    whole = text.encode()
    if len(whole) <= size:
        return text
    return f"{whole[: size - 9].decode(errors='ignore')}~{crc32(whole):08x}"
