"""Which preview each object shows.

A preview is drawn over the viewport and is no part of the file, so no render or export meets it.
"""

from __future__ import annotations

from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...core.errors import MeshError
from ..storage import migrations, names
from .objects import mesh_of

KINDS = {
    "STRETCH": (
        "Stretch",
        "Show where faces are enlarged (blue) or squeezed (orange)",
        names.COLORS,
    ),
    "CHECKER": ("Checker", "Show a checker pattern on the UVs", names.UV_MAP),
    "PANORAMA": ("Panorama", "Wrap a 360-degree image around, with no seam", names.DIRECTION),
}
CHECKS, LIGHT, DARK = 32, (0.85, 0.85, 0.82, 1), (0.03, 0.17, 0.4, 1)
GRID = "SEM Panorama Grid"


shown: dict[int, str] = {}  # by the object's session id


def current(obj: bpy.types.Object) -> str | None:
    return shown.get(obj.session_uid)


def show(obj: bpy.types.Object, kind: str | None) -> None:
    if kind:
        require_data(obj, kind)
        shown[obj.session_uid] = kind
    else:
        shown.pop(obj.session_uid, None)


def require_data(obj: bpy.types.Object, kind: str) -> None:
    if KINDS[kind][2] not in mesh_of(obj).attributes:
        raise MeshError(f'This mesh has no "{KINDS[kind][2]}" to show. Map it to the sphere first.')


def grid_image() -> bpy.types.Image:
    """The panorama until the user opens one."""
    if (image := bpy.data.images.get(GRID)) is None:
        image = bpy.data.images.new(GRID, 2048, 1024)
        image.generated_type = "COLOR_GRID"
    return image


@persistent
def adopt_saved(*_: Any) -> None:
    """Show the previews that an opened file has saved as modifiers."""
    for obj, kind in migrations.retire_preview_modifiers():
        if kind in KINDS:
            shown[obj.session_uid] = kind
