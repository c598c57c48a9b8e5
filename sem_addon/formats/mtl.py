"""OBJ's material files. They stay text, and only the paths in them change."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .support.text import name_of, normalize

CODE_PAGES = "utf-8", "cp1252", "cp1251", "cp932", "gbk", "cp949", "cp1250"
IMAGE = re.compile(
    r"(?im)^([ \t]*(?:map_\w+|bump|disp|decal|refl|norm)[ \t]+"
    r"(?:-(?:[ost](?:[ \t]+[-+.\deE]+){1,3}|mm(?:[ \t]+\S+){2}|[a-z]{2,}[ \t]+\S+)[ \t]+)*)(.*\S)"
)


def side_file(folder: Path, name: bytes) -> Path | None:
    """The file that a mesh file names, in whichever code page and from whichever system."""
    spellings = []
    name = name.strip().strip(b'"')
    for encoding in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            spellings.append(name.decode(encoding).replace("\\", "/"))
    spellings.append(name.decode(errors="surrogateescape"))
    for spelling in spellings + [each.rsplit("/", 1)[-1] for each in spellings]:
        if os.path.isfile(folder / spelling):
            return (folder / spelling).absolute()
    return None


def image_path(folder: Path, name: bytes, notes: list[str]) -> str:
    if (found := side_file(folder, name)) is None:
        notes.append(f"The image {name_of(name)} is missing.")
    return (found or folder.absolute() / name_of(name).replace("\\", "/")).as_posix()


def read_libraries(
    obj: Path, statements: Iterable[bytes], used: Iterable[str], notes: list[str]
) -> str:
    """The text of the files that an OBJ's `mtllib` statements name.

    As in Blender, NAME.mtl beside NAME.obj supplies the materials that those leave undefined.
    """
    paths, missing = list[Path](), []
    for statement in dict.fromkeys(statements):
        whole = side_file(obj.parent, statement)
        found = [whole] if whole else [side_file(obj.parent, name) for name in statement.split()]
        paths += filter(None, found)
        missing += [name_of(statement)] * (not all(found))
    materials = "".join(_read(path, notes) for path in paths)
    namesake = obj.with_suffix(".mtl")
    if (undefined := find_undefined(materials, used)) and namesake.is_file():
        spare = split(_read(namesake, remarks := list[str]()))
        if supplied := [name for name in spare if name in undefined]:
            materials += "".join(f"newmtl {name}{spare[name]}" for name in supplied)
            notes += remarks
    if find_undefined(materials, used) or not materials:
        notes += [f"{name} is missing, so materials are blank." for name in missing]
    return materials


def find_undefined(materials: str, used: Iterable[str]) -> set[str]:
    return set(used) - split(materials).keys() - {"", "(null)"}


def _read(path: Path, notes: list[str]) -> str:
    rows = []
    for row in normalize(path.read_bytes()).split(b"\n"):
        if image := IMAGE.match(row.decode("latin-1")):
            rows.append(image[1] + image_path(path.parent, image[2].encode("latin-1"), notes))
        else:
            rows.append(name_of(row))
    return "".join(f"{row}\n" for row in rows)


def relative(image: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(image), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return image


def rebase_paths(materials: str, folder: Path) -> str:
    return IMAGE.sub(lambda image: image[1] + relative(image[2], folder), materials)


def split(materials: str) -> dict[str, str]:
    """Each material's text by its name."""
    pieces = re.split(r"(?m)^[ \t]*newmtl[ \t]+(.*\S)", materials)
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def color_image(material: str) -> str | None:
    return next((path for head, path in IMAGE.findall(material) if "map_kd" in head.lower()), None)
