"""What a child does with one file of a family. Each step's result goes back as a `payload`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.families.member import Measures, place_member
from ...core.families.template import describe_shape, make_template
from ...core.mesh.input import validate_mesh
from ...core.settings import FamilySettings
from ...core.summaries import percent
from ...core.support.arrays import Floats
from ...formats import plain
from ...formats.polygons import Polygons
from ..document import Document, only_one
from ..planning import Line


class Placed(NamedTuple):
    """A member on the shared mesh."""

    vertices: Floats  # (n, 3)
    measures: Measures
    colors: Floats | None  # (n, 4)
    properties: dict[str, Floats]  # (n,)


def take_step(document: Document) -> list[Line]:
    """Describe the file's mesh, make the template of it, or lay the template on it."""
    mesh = only_one(document.meshes)
    own, settings = document.polygons(mesh), document.request.options(FamilySettings)
    line: Line = {"object": mesh.name, "status": "ok"}
    arrays = validate_mesh(*own.triangles()._replace(vertices=own.vertices))
    if document.arguments.step == "describe":
        return [line | {"payload": describe_shape(arrays)}]
    if document.arguments.step == "template":
        template = make_template(arrays, settings.faces, document.progress)
        return [line | {"payload": (template, own.metadata)}]
    template = document.arguments.template
    member = place_member(arrays, template, settings.mirror, progress=document.progress)
    measures = member.measures
    shared = Polygons.of(member.samples.positions, template.faces[:, :: 1 - 2 * measures.mirrored])
    shared = plain.interpolate_data(shared, own, member.samples, member.centres)
    shared = replace(shared, materials="", tags={}, normals=None)
    if own.materials:
        document.notes.append("Its materials were left out. Bake them onto the result.")
    assert document.request.output is not None
    staged = document.folder / document.request.output.name
    plain.write(shared, staged, document.request.home, True, document.notes)
    hand = " as a mirror image" if measures.mirrored else ""
    figures: dict[str, Any] = measures._asdict() | {"spectrum": measures.spectrum.tolist()}
    return [
        line
        | {
            "message": f"matched{hand}, to {percent(measures.misfit)} of its radius",
            "notes": list(member.notes),
            "member": figures,
            "payload": Placed(
                shared.vertices.astype(np.float64), measures, shared.colors, shared.properties
            ),
        }
    ]
