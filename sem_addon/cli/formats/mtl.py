"""OBJ's material files. They stay text, and only the paths in them change."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path

from .text import name_of, plain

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


def read(folder: Path, statement: bytes, notes: list[str]) -> str:
    """The text of the files that one `mtllib` names."""
    whole = side_file(folder, statement)
    paths = [whole] if whole else [side_file(folder, name) for name in statement.split()]
    if not all(paths):
        notes.append(f"{name_of(statement)} is missing, so materials are blank.")
    rows = []
    for path in filter(None, paths):
        for row in plain(path.read_bytes()).split(b"\n"):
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


def seen_from(materials: str, folder: Path) -> str:
    return IMAGE.sub(lambda image: image[1] + relative(image[2], folder), materials)


def split(materials: str) -> dict[str, str]:
    """Each material's text by its name."""
    pieces = re.split(r"(?m)^[ \t]*newmtl[ \t]+(.*\S)", materials)
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def color_image(material: str) -> str | None:
    return next((path for head, path in IMAGE.findall(material) if "map_kd" in head.lower()), None)
