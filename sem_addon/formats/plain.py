"""Reading and writing the plain formats, and fitting our results in beside what a mesh has."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import format_count
from ..core.mesh.geometry import unit
from ..core.mesh.queries.samples import Samples
from ..core.support.arrays import Bools, Floats, Ints
from ..core.textures.frames import shading_normals
from . import kinds, mtl, npz, obj, off, ply, stl
from .errors import FileError
from .names import NO_UVS, SCIENCE, suffix_of
from .polygons import MASK, Additions, Polygons, split_vertices
from .science import coef, neuro, vtk, vtp

READERS = {
    ".obj": obj.read,
    ".ply": ply.read,
    ".off": off.read,
    ".stl": stl.read,
    ".npz": npz.read,
    ".vtk": vtk.read,
    ".vtp": vtp.read,
    ".gii": neuro.read_gifti,
    ".surf": neuro.read_freesurfer,
    ".coef": coef.read,
}
WRITERS = {
    ".obj": obj.write,
    ".ply": ply.write,
    ".off": off.write,
    ".vtk": vtk.write,
    ".vtp": vtp.write,
    ".gii": neuro.write_gifti,
    ".surf": neuro.write_freesurfer,
}
# The radius at which the tools of a format expect a sphere, about the origin.
RADII = {".vtk": 1, ".vtp": 1, ".gii": 100, ".surf": 100}


def read(path: Path, notes: list[str], clouds: bool = False) -> Polygons:
    """Read a file's mesh. With `clouds`, it may be points without faces."""
    suffix = suffix_of(path)
    mesh = READERS[suffix](kinds.contents(path), path, notes)
    if few := np.count_nonzero(mesh.sizes < 3):
        notes.append(f"Left out {format_count(few, 'face')} of fewer than three corners.")
        mesh = mesh.only(mesh.sizes >= 3)
    if not (len(mesh.sizes) or clouds) or not len(mesh.vertices):
        points = " It is a point cloud: make a surface of it first." * (len(mesh.vertices) > 0)
        raise FileError(f"The file holds no mesh with faces.{points}")
    return mesh.validate(first=int(suffix == ".obj"))


def read_alone(path: Path, progress: object = None) -> tuple[Polygons, list[str]]:
    """Return a file's mesh without its format's metadata, and the notes. A worker can call this."""
    notes: list[str] = []
    return replace(read(path, notes), metadata={}), notes


def choose(mesh: Polygons, stem: str, name: str | None) -> Bools:
    """The faces of one of an OBJ file's objects or groups. The file's name stands for them all.

    `g a b` puts faces in two groups, and in the one that Blender would call "a b".
    """
    objects, groups = (dict.fromkeys(mesh.tags.get(tag, ())) for tag in ("o", "g"))
    if name and name in objects:
        return mesh.tags["o"] == name
    if name and (lines := [each for each in groups if name in (each, *each.split())]):
        return np.any([mesh.tags["g"] == each for each in lines], axis=0)
    if name in (None, "", stem):
        return np.ones(len(mesh.sizes), bool)
    known = dict.fromkeys(filter(None, [*objects, *" ".join(groups).split()])) or [stem]
    raise FileError(f'It has no mesh named "{name}", only {", ".join(known)}.')


def part(mesh: Polygons, chosen: Bools) -> tuple[Polygons, Floats]:
    """Some faces with their own vertices, and those vertices' rows in the whole."""
    if chosen.all():
        return mesh, np.arange(len(mesh.vertices))
    mesh = mesh.only(chosen)
    rows, corners = np.unique(mesh.corners, return_inverse=True)
    return mesh.with_vertices(rows, corners), rows


def is_textured(mesh: Polygons) -> bool:
    used = set(mesh.tags.get("usemtl", ()))
    return any(
        mtl.IMAGE.search(each) for name, each in mtl.split(mesh.materials).items() if name in used
    )


def is_bare(mesh: Polygons) -> bool:
    return mesh.colors is None and mesh.face_colors is None and not mesh.materials


def interpolate_data(mesh: Polygons, old: Polygons, samples: Samples, centres: Samples) -> Polygons:
    """A new mesh with the old one's data, from where its vertices and its faces lie on that."""
    faces = old.owners[old.loops[centres.triangles, 0]]
    normals = None if old.normals is None else old.per_vertex(old.normals)
    colors = old.fill_gaps().colors
    if colors is not None and old.colors is not None:
        colors = np.where(samples.carry(np.isnan(old.colors)), np.nan, samples.interpolate(colors))
    return replace(
        mesh,
        normals=None
        if normals is None
        else unit(samples.interpolate(normals) + 1e-30).astype(np.float32)[mesh.corners],
        colors=colors,
        face_colors=None if old.face_colors is None else old.face_colors[faces],
        tags={name: values[faces] for name, values in old.tags.items()},
        materials=old.materials,
        metadata=old.metadata,
        properties={
            name: samples.carry(values)
            for name, values in old.properties.items()
            if name not in ply.UNDERSTOOD
        },
        face_properties={name: values[faces] for name, values in old.face_properties.items()},
    )


def borrow_properties(mesh: Polygons, other: Polygons, samples: Samples, beneath: Ints) -> Polygons:
    """Return the mesh with only another's properties. A name that it has gains "target_".

    Its vertices lie at the `samples` on the other, and its triangles over those `beneath` (m,).
    """

    def rename(table: dict[str, Floats], own: dict[str, Floats]) -> dict[str, Floats]:
        kept = {name: each for name, each in table.items() if name not in ply.UNDERSTOOD}
        return {f"target_{name}" if name in own else name: each for name, each in kept.items()}

    under = np.zeros(len(mesh.sizes), np.int64)
    if len(other.sizes):
        under[mesh.owners[mesh.loops[:, 0]]] = other.owners[other.loops[beneath, 0]]
    points = rename(other.properties, mesh.properties)
    faces = rename(other.face_properties, mesh.face_properties) if len(other.sizes) else {}
    return replace(
        mesh,
        properties={name: samples.carry(values) for name, values in points.items()},
        face_properties={name: values[under] for name, values in faces.items()},
    )


def shade_smooth(mesh: Polygons, sharp: Ints, suffix: str) -> Polygons:
    """Smooth but for the `sharp` edges (k, 2), if a format of this suffix can say that."""
    if suffix != ".obj" and (suffix != ".ply" or len(sharp)):
        return mesh
    normals = shading_normals(mesh.triangles(), np.ones(len(mesh.loops), bool), sharp)
    tags = mesh.tags | {"s": np.full(len(mesh.sizes), "1", object)}
    return replace(mesh, normals=mesh.per_corner(normals.astype(np.float32)), tags=tags)


def add_results(
    mesh: Polygons, own: Polygons, new: Additions, suffix: str, notes: list[str]
) -> Polygons:
    """Add our UVs and colours for the part `own`, wherever the mesh then looks as it did."""
    uvs, colors = new.uvs, new.colors
    if colors is not None and suffix == ".ply":
        if is_bare(mesh):
            mesh = replace(mesh, colors=colors)
        else:
            notes.append(f"{new.colors_are} were left out, as they would change how it looks.")
    if uvs is None:
        return mesh
    if suffix in NO_UVS:
        notes.append(f"{suffix[1:].upper()} cannot hold our UVs.")
        return mesh
    if is_textured(own):
        notes.append(
            "This format has one set of UVs, and the textures need their own, so ours were left "
            "out. Pass --transfer-textures to move the textures to ours."
        )
        return mesh
    if own.uvs is not None and not (suffix == ".ply" and ply.has_vertex_uvs(mesh)):
        unknown = mtl.find_undefined(own.materials, own.tags.get("usemtl", ()))
        users = "a missing material may need" if unknown else "no texture uses"
        notes.append(f"Our UVs replace the mesh's own, which {users}.")
    return replace(mesh, uvs=uvs)


def to_usual_radius(mesh: Polygons, suffix: str) -> Polygons:
    """Return a sphere where the tools of this format expect it. Several balls stay as they are."""
    if suffix not in RADII:
        return mesh
    points = mesh.vertices - mesh.vertices.mean(axis=0)
    fit = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1), None)
    radii = np.linalg.norm(points - fit[0][:3], axis=1, keepdims=True)
    if radii.std() > 1e-3 * radii.mean():
        return mesh
    sphere = mesh.move(RADII[suffix] * (points - fit[0][:3]) / radii)
    return replace(sphere, metadata=sphere.metadata | {"is_sphere": True})


def write(mesh: Polygons, path: Path, home: Path, closed: bool, notes: list[str]) -> None:
    """Unless it must stay `closed`, a PLY file is cut at its seams, so Blender reads its UVs."""
    suffix = suffix_of(path)
    if suffix != ".obj":
        mesh = replace(mesh, uvs=mesh.fill_gaps().uvs)
    seams = mesh.uvs is not None and mesh.per_vertex(mesh.uvs) is None
    if suffix == ".ply" and seams:
        count = len(mesh.vertices)
        scan = ply.has_vertex_uvs(mesh) or ply.has_colors(mesh)
        if mesh.uvs is not None and not closed and not scan:
            mesh = mesh.with_vertices(*split_vertices(count, mesh.corners, mesh.uvs))
            more = format_count(len(mesh.vertices) - count, "copy", "copies")
            notes.append(f"The mesh's {count:,} vertices are followed by {more} along UV seams.")
        else:
            notes.append('The UVs are in "texcoord", which MeshLab reads and Blender does not.')
    creased = mesh.normals is not None and mesh.per_vertex(mesh.normals) is None
    further = (mesh.properties | mesh.face_properties).keys() - ply.UNDERSTOOD
    further -= {MASK} if suffix == ".obj" else set()
    further -= mesh.properties.keys() if suffix == ".gii" else set()
    clear = mesh.colors is not None and (mesh.colors[:, 3] < 1).any()
    lost = {
        "materials, but for naming their colour images": suffix == ".ply" and mesh.materials,
        "materials": suffix in NO_UVS and mesh.materials,
        "UVs with seams": suffix == ".off" and seams,
        "UVs": suffix in SCIENCE and mesh.uvs is not None,
        "colours": suffix in (".gii", ".surf")
        and mesh.colors is not None
        and not ply.has_colors(mesh),
        "split normals": suffix != ".obj" and creased,
        "the objects' names": suffix != ".obj" and len(set(mesh.tags.get("o", ()))) > 1,
        "faces' colours": suffix == ".obj" and mesh.face_colors is not None,
        "the colours' alpha": suffix == ".obj" and clear,
        ", ".join(sorted(further)): suffix not in (".ply", ".vtk", ".vtp") and further,
    }
    notes += [f"{suffix[1:].upper()} cannot hold {what}." for what, gone in lost.items() if gone]
    WRITERS[suffix](
        replace(mesh, normals=None) if creased and suffix != ".obj" else mesh, path, home
    )
