"""Writing into a hidden folder, and moving the files from there into place without loss.

An output is replaced only if it was asked for. Its side files take names that are free.
"""

from __future__ import annotations

import errno
import filecmp
import os
import re
import secrets
import shutil
import sqlite3
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path
from urllib.parse import unquote_to_bytes

from ..formats.errors import FileError

PREFIX, LOCK = ".sem-", ".lock"
SETTLED = 0.5  # seconds, after which a new folder has its lock
COMPANIONS = {".obj": ".mtl", ".gltf": ".bin"}  # the side file that belongs to one output alone
HEAD = 2**16  # bytes of an OBJ file in which `mtllib` is looked for


@contextmanager
def hidden_folder(home: Path) -> Iterator[Path]:
    """Yield a new folder in `home`. It is locked while we live, and removed afterwards."""
    folder = home / f"{PREFIX}{secrets.token_hex(6)}"
    folder.mkdir(parents=True)  # not mkdtemp: on Windows, files moved out of that stay private
    try:
        with _locking(folder):
            yield folder
    finally:
        _remove(folder)


def sweep(home: Path) -> None:
    """Remove the hidden folders in `home` that a killed command has left."""
    for folder in home.glob(PREFIX + "[0-9a-f]" * 12):
        with suppress(OSError):
            if folder.is_symlink() or abs(time.time() - folder.stat().st_mtime) < SETTLED:
                continue
            with _locking(folder) as is_abandoned:
                pass
            if is_abandoned:
                _remove(folder)


def require_writable(output: Path, side_outputs: Iterable[Path]) -> None:
    """Raise if writing this output would replace a file that is read-only, or not its own."""
    _require_replaceable(output)
    for path in side_outputs:
        _require_replaceable(path)
        if path.exists() and not output.exists():
            raise FileError(f"{path} would be replaced. Remove it, or choose another output.")


def choose_stem(output: Path, inputs: Iterable[Path]) -> str:
    """Return the stem for the output's .mtl or .bin file: its own, unless another file has that."""
    if (ending := COMPANIONS.get(output.suffix.lower())) is None:
        return output.stem
    for stem in _numbered(output.stem):
        place = output.with_name(stem + ending)
        if not place.exists() or _belongs_to(place, output, inputs):
            break
    return stem


def settle_images(folder: Path, home: Path) -> Path:
    """Rename a staged folder of images so that it will replace none in `home`, and return it."""
    images = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    for name in _numbered(folder.name):
        place = home / name
        clashes = (not _is_free(place / image, folder / image) for image in images)
        if not (images and (place.is_file() or any(clashes))):
            break
    return folder if name == folder.name else folder.rename(folder.with_name(name))


def publish(staging: Path, output: Path) -> None:
    """Move the staged files beside the output. It comes last, so it is never seen alone."""
    moves = []
    for path in (each for each in staging.rglob("*") if each.is_file() and each.name != LOCK):
        place = output.parent / path.relative_to(staging)
        if place != output and place.exists() and _is_free(place, path):
            continue
        if path.parent != staging and place.exists():
            raise FileError(f"{place} appeared meanwhile, and would be replaced. Run it again.")
        _require_replaceable(place)
        moves.append((path, place))
    for path, place in sorted(moves, key=lambda move: move[1] == output):
        place.parent.mkdir(parents=True, exist_ok=True)
        os.replace(path, place)


def explain(error: OSError, output: Path) -> str:
    """Say why the system would not write an output, and what helps."""
    cures = {
        errno.ENOSPC: "Free some space on that disk, and in the folder for temporary files.",
        errno.EACCES: "If another program has it open, close it there. Or choose another output.",
    }
    cure = cures.get(error.errno or 0, "Choose another output.")
    return f"{output} could not be written: {error.strerror or error}. {cure}"


@contextmanager
def _locking(folder: Path) -> Iterator[bool]:
    """Yield whether we hold the folder's lock. SQLite's works on every system, and ends with us."""
    try:
        connection = sqlite3.connect(folder / LOCK, timeout=0)
    except sqlite3.Error:
        yield False
        return
    with closing(connection):
        with suppress(sqlite3.Error):
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        yield connection.in_transaction


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for stray in folder.parent.glob(f"{folder.name}.blend*"):  # it is saved beside the folder
        stray.unlink()


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}_{number}" for number in count(2))


def _is_free(place: Path, staged: Path) -> bool:
    """Say whether nothing is lost by having this file there."""
    return not place.exists() or (place.is_file() and filecmp.cmp(place, staged, shallow=False))


def _is_read_only(path: Path) -> bool:
    return not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def _require_replaceable(path: Path) -> None:
    if not path.is_file():
        return
    if _is_read_only(path):
        raise FileError(f"{path} is read-only. Make it writable, or choose another output.")
    path.open("r+b").close()  # Windows refuses this while another program holds the file


def _belongs_to(place: Path, output: Path, inputs: Iterable[Path]) -> bool:
    """Say whether the output that is to be replaced reads this side file, and nothing else does."""
    if not output.is_file() or _is_read_only(place) or place.name not in _side_names(output):
        return False
    readers = [path for path in inputs if place.name in _side_names(path)]
    readers += _find_readers(output.parent, output.suffix.lower()).get(place.name, ())
    return all(path.samefile(output) for path in readers if path.exists())


@cache
def _find_readers(folder: Path, suffix: str) -> dict[str, list[Path]]:
    """Return the folder's files of one format, under the name of each side file that they read."""
    readers: dict[str, list[Path]] = {}
    for path in folder.iterdir():
        for name in _side_names(path) if path.suffix.lower() == suffix else ():
            readers.setdefault(name, []).append(path)
    return readers


def _side_names(path: Path) -> set[str]:
    """Return the names of the .mtl or .bin files that an OBJ or glTF file reads."""
    if path.suffix.lower() not in COMPANIONS or not os.access(path, os.R_OK) or not path.is_file():
        return set()
    with path.open("rb") as stream:
        text = stream.read(HEAD if path.suffix.lower() == ".obj" else -1)
    text = text.replace(b"\0", b"")  # so that names in UTF-16 are seen too
    paths = list(map(unquote_to_bytes, re.findall(rb'"([^"]{1,999}\.bin)"', text)))
    for statement in re.findall(rb"mtllib[ \t]+([^\r\n]*\S)", text):
        paths += [statement, *statement.split()]
    return {re.split(r"[/\\]", each.decode(errors="replace"))[-1] for each in paths}
