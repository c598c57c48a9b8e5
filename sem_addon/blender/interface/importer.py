"""File > Import, for the formats of those who measure shapes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...formats.errors import FileError
from ...formats.names import SCIENCE, stem_of, suffix_of
from ...worker import Worker
from ..scene.objects import object_mode, select_only
from .properties import props, with_options
from .running import UNDOABLE, Result
from .workers import EXPECTED

HIDDEN = {"HIDDEN", "SKIP_SAVE"}


@with_options(
    filepath=props.StringProperty(subtype="FILE_PATH", options=HIDDEN),
    directory=props.StringProperty(subtype="DIR_PATH", options=HIDDEN),
    files=props.CollectionProperty(type=bpy.types.OperatorFileListElement, options=HIDDEN),
)
class SEM_OT_import_surface(bpy.types.Operator):
    """Import FreeSurfer, GIFTI, VTK and SPHARM-PDM surfaces, with their vertices in order"""

    bl_idname = "sem.import_surface"
    bl_label = "Import Surfaces"
    bl_options: Any = UNDOABLE

    def invoke(self, context: Any, event: bpy.types.Event) -> Result:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self: Any, context: Any) -> Result:
        from ...formats import plain
        from ..files import meshes

        chosen = [Path(self.directory, each.name) for each in self.files if each.name]
        paths = [Path(bpy.path.abspath(str(each))) for each in chosen or [self.filepath]]
        made, failures = [], []
        with object_mode(context, restore=False):
            for path in paths:
                try:
                    if suffix_of(path) not in (*SCIENCE, ".coef"):
                        raise FileError(
                            "Choose a FreeSurfer surface, or a .gii, .vtk, .vtp or .coef file."
                        )
                    # In a window, another process reads: nibabel would load SciPy into this one.
                    mesh, notes = (
                        plain.read_alone(path)
                        if bpy.app.background
                        else Worker(plain.read_alone, (path,)).result()
                    )
                    made.append(meshes.to_object(stem_of(path), mesh, np.eye(3), (), notes))
                except (FileError, *EXPECTED) as error:
                    failures.append(f"{path.name}: {error}")
                    continue
                for note in notes:
                    self.report({"INFO"}, f"{path.name}: {note}")
            if made:
                select_only(made)
        if failures:
            self.report({"WARNING" if made else "ERROR"}, "\n".join(failures))
        return {"FINISHED"} if made else {"CANCELLED"}
