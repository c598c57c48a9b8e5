"""PLY as a mesh. A file's own properties are written back as they were."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.support.arrays import Floats, Ints
from . import mtl
from .errors import FileError
from .polygons import NORMAL, Polygons, spans
from .support import ply_elements, text
from .support.ply_elements import Element, Lists

COLOR = "red", "green", "blue", "alpha"
COLORS = COLOR, tuple(f"diffuse_{name}" for name in COLOR), tuple("rgba")
UVS = ("s", "t"), ("u", "v"), ("texture_u", "texture_v"), ("texture_s", "texture_t")
UNDERSTOOD = {name for names in (NORMAL, *COLORS, *UVS) for name in names}


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    elements, comments = ply_elements.read(data)
    points, faces = (elements.pop(name, Element({}, {})) for name in ("vertex", "face"))
    if (vertices := _columns(points.scalars, ["xyz"])) is None:
        raise FileError("The file has no vertices with x, y and z.")
    outlines = faces.lists.pop("vertex_indices", None) or faces.lists.pop("vertex_index", None)
    if not (outlines and len(outlines.sizes)):
        faces, outlines = Element({}, {}), _strips(elements.pop("tristrips", Element({}, {})))
    corners, sizes = text.indices(outlines.values), outlines.sizes

    def at_corners(spellings: Sequence[Sequence[str]]) -> Floats | None:
        values = _columns(points.scalars, spellings)
        return None if values is None or not len(values) else values.take(corners, 0, mode="clip")

    uvs = at_corners(UVS)
    mapped = np.ones(len(sizes), bool)
    if (own := faces.lists.get("texcoord")) and (own.sizes == 2 * sizes * (own.sizes > 0)).all():
        del faces.lists["texcoord"]
        if own.sizes.any():
            uvs, mapped = np.full((len(corners), 2), np.nan), own.sizes > 0
            uvs[mapped.repeat(sizes)] = own.values.reshape(-1, 2)
    others = [name for name, each in elements.items() if any(map(len, each.scalars.values()))]
    if others := [*others, *points.lists, *faces.lists]:
        notes.append(f"Left out the file's {', '.join(others)}.")

    images = [
        mtl.image_path(path.parent, comment[len("TextureFile") :].strip(), notes)
        for comment in comments
        if comment.lower().startswith(b"texturefile ")
    ]
    names = [f"Texture{number + 1}" for number in range(len(images))]
    chosen = text.indices(faces.scalars.pop("texnumber", np.zeros(len(sizes))))
    chosen = np.where(mapped & (chosen >= 0), chosen.clip(None, len(images) - 1), -1)
    return Polygons(
        vertices,
        corners,
        sizes,
        uvs,
        at_corners([NORMAL]),
        _colors(points.scalars),
        _colors(faces.scalars),
        {"usemtl": np.array([*names, ""], object)[chosen]} if images else {},
        "".join(f"newmtl {a}\nKd 1 1 1\nmap_Kd {b}\n" for a, b in zip(names, images, strict=True)),
        {name: values for name, values in points.scalars.items() if name not in ("x", "y", "z")},
        faces.scalars,
    )


def _columns(table: dict[str, Floats], spellings: Sequence[Sequence[str]]) -> Floats | None:
    for names in spellings:
        if table.keys() >= set(names):
            with np.errstate(invalid="ignore"):
                return np.column_stack([table[name].astype(float) for name in names])
    return None


def _colors(table: dict[str, Floats]) -> Floats | None:
    for names in COLORS:
        if (colors := _columns(table, [names, names[:3]])) is not None:
            kind = table[names[0]].dtype
            full = 65535 if kind == np.uint16 else 255 if kind.kind != "f" else 1
            full = 255 if full == 1 and colors.max(initial=0) > 1.5 else full
            return np.column_stack([colors / full, np.ones(len(colors))])[:, :4]
    return None


def _strips(element: Element) -> Lists:
    values, sizes = element.lists.get("vertex_indices", Lists(np.zeros(0), np.zeros(0, int)))
    triangles = cut_strips(Lists(text.indices(values), sizes))[0]
    return Lists(triangles.ravel(), np.full(len(triangles), 3))


def cut_strips(strips: Lists) -> tuple[Ints, Ints]:
    """Return the triangles (m, 3) of strips, where -1 starts anew, and each one's strip (m,)."""
    chain = np.insert(strips.values, np.cumsum(strips.sizes), -1)
    lengths = np.diff(np.flatnonzero(np.r_[True, chain < 0]))
    odd = (spans(0 * lengths, lengths) % 2)[:-2]
    places = np.arange(len(odd))[:, None] + np.column_stack([odd, 1 - odd, 0 * odd + 2])
    triangles = chain[places]
    sound = ((triangles >= 0) & (triangles != np.roll(triangles, 1, 1))).all(axis=1)
    owners = np.repeat(np.arange(len(strips.sizes)), strips.sizes + 1)[:-2]
    return triangles[sound], owners[sound]


def has_colors(mesh: Polygons) -> bool:
    """Of its own, from a PLY file."""
    return _colors(mesh.properties) is not None


def has_vertex_uvs(mesh: Polygons) -> bool:
    return any(mesh.properties.keys() >= set(names) for names in UVS)


def write(mesh: Polygons, path: Path, home: Path) -> None:
    def name_columns(names: Sequence[str], values: Floats) -> dict[str, Floats]:
        return dict(zip(names, values.T, strict=True))

    def add_colors(table: dict[str, Floats], colors: Floats | None) -> dict[str, Floats]:
        if colors is None or _colors(table) is not None:
            return table
        return name_columns(COLOR, np.rint(255 * colors.clip(0, 1)).astype(np.uint8)) | table

    mesh = mesh.fill_gaps()
    points = name_columns(
        "xyz", mesh.vertices.astype("f4" if text.is_single(mesh.vertices) else "f8")
    )
    if mesh.normals is not None and (normals := mesh.per_vertex(mesh.normals)) is not None:
        points |= name_columns(NORMAL, normals.astype(np.float32))
    points |= add_colors(mesh.properties, mesh.colors)
    lists = {"vertex_indices": Lists(mesh.corners.astype(np.int32), mesh.sizes)}
    if mesh.uvs is not None:
        own, uvs = _columns(mesh.properties, UVS), mesh.per_vertex(mesh.uvs)
        if own is None and uvs is not None:
            points |= name_columns(UVS[0], uvs.astype(np.float32))
        elif own is None or not np.array_equal(own[mesh.corners], mesh.uvs):
            lists["texcoord"] = Lists(mesh.uvs.astype(np.float32).ravel(), 2 * mesh.sizes)

    images, mesh = _images(mesh)
    faces = add_colors(mesh.face_properties, mesh.face_colors)
    elements = {"vertex": Element(points, {}), "face": Element(faces, lists)}
    comments = [f"TextureFile {mtl.relative(image, home)}" for image in images]
    path.write_bytes(ply_elements.encode(elements, comments))


def _images(mesh: Polygons) -> tuple[list[str], Polygons]:
    """The materials' colour images, and the mesh with each face's number among them, or -1."""
    found = {name: mtl.color_image(each) for name, each in mtl.split(mesh.materials).items()}
    images = list(dict.fromkeys(filter(None, found.values())))
    if not images or "usemtl" not in mesh.tags:
        return images, mesh
    names, chosen = np.unique(mesh.tags["usemtl"], return_inverse=True)
    numbers = [images.index(image) if (image := found.get(name)) else -1 for name in names]
    if len(images) == 1 and not any(numbers):
        return images, mesh
    table = mesh.face_properties | {"texnumber": np.array(numbers, np.int32)[chosen]}
    return images, replace(mesh, face_properties=table)
