"""Which files to read, and where each one's output goes."""

from __future__ import annotations

import argparse
import glob
import hashlib
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from .arguments import COMMANDS, GLTF, MESH_INPUTS, PLAIN
from .errors import UsageError

Line = dict[str, Any]  # what is said of one mesh: the fields of a JSON line


class Request(NamedTuple):
    arguments: argparse.Namespace
    input: Path
    output: Path | None

    def needs_blender(self) -> bool:
        """By the names alone. What a file holds may need it too."""
        if self.arguments.command == "bake":
            return True
        sources = {path.suffix.lower() for path in (self.input, *_further_inputs(self.arguments))}
        kind, written = self.input.suffix.lower(), self.output.suffix.lower() if self.output else ""
        if self.arguments.command == "round-copy":
            fits = written == ".npz"
        elif kind in GLTF and written in GLTF:
            fits = self.arguments.command != "remesh"
        else:
            fits = written in ("", ".html", ".npz") or (kind in PLAIN and written in PLAIN)
        return not (fits and sources <= {*PLAIN, *GLTF})


def up_of(arguments: argparse.Namespace, path: Path, source: Path | None = None) -> str:
    """The up axis of a plain file. Beside a plain or glTF `source`, its numbers keep their axes."""
    if arguments.up:
        return arguments.up
    kind = source.suffix.lower() if source else ""
    if kind in GLTF and path not in _further_inputs(arguments):
        return "y"
    return "y" if (kind if kind in (*PLAIN, ".exr") else path.suffix.lower()) == ".obj" else "z"


def plan_requests(arguments: argparse.Namespace) -> list[Request]:
    command = COMMANDS[arguments.command]
    folder = Path(arguments.output).resolve() if command.outputs else None
    inputs = [path for given in arguments.inputs for path in _expand_wildcards(given)]
    found = _find(inputs, command.inputs, folder)
    if folder is None:
        return [Request(arguments, path, None) for path in found]

    output = Path(arguments.output)
    names_file = not output.is_dir() and not arguments.output.endswith(("/", os.sep))
    single = len(inputs) == 1 and not inputs[0].is_dir()
    suffix = output.suffix.lower()
    if names_file and (
        suffix in (*command.outputs, *MESH_INPUTS) or output.exists() or (single and suffix)
    ):
        if not single:
            raise UsageError(f"Several inputs need a folder as output, not the file {output}.")
        if suffix not in command.outputs or arguments.format not in (None, suffix[1:]):
            wanted = f".{arguments.format}" if arguments.format else ", ".join(command.outputs)
            raise UsageError(
                f"Cannot write {output}. Its name must end in {wanted}, or in / for a folder."
            )
        outputs = [output]
    else:
        suffix = f".{arguments.format}" if arguments.format else command.outputs[0]
        outputs = [output / name for name in _distinct_names(found, suffix)]

    requests = [Request(arguments, *paths) for paths in zip(found, outputs, strict=True)]
    _protect_inputs(requests, arguments)
    return requests


def _further_inputs(arguments: argparse.Namespace) -> list[Path]:
    """A morph's target, or a bake's sources."""
    target, sources = (getattr(arguments, name, None) for name in ("target", "source"))
    return [target] if target else sources or []


def _expand_wildcards(given: Path) -> list[Path]:
    """Windows' shells leave `*` and `?` to the program. Brackets are letters there."""
    if os.path.lexists(given) or not {"*", "?"} & set(str(given)):
        return [given]
    found = sorted(glob.glob(str(given).replace("[", "[[]"), recursive=True))
    return [Path(each) for each in found] or [given]


def _find(
    inputs: Iterable[Path], suffixes: tuple[str, ...], output: Path | None
) -> dict[Path, Path]:
    """Each input file once, with its name relative to the folder that it was found in."""
    found: dict[Path, tuple[Path, Path]] = {}
    for given in inputs:
        files = {given: Path(given.name)}
        if given.is_dir():
            inner = output if output and given.resolve() in output.parents else None
            files = {
                path: path.relative_to(given)
                for path in sorted(given.rglob("*"))
                if path.suffix.lower() in suffixes
                and path.is_file()
                and not any(part.startswith(".") for part in path.relative_to(given).parts)
                and inner not in path.resolve().parents
            }
            if not files:
                raise UsageError(f"The folder {given} holds no {', '.join(suffixes)} file.")
        for path, name in files.items():
            found.setdefault(path.resolve(), (path, name))
    return dict(found.values())


def _distinct_names(found: dict[Path, Path], suffix: str) -> list[Path]:
    """`a.obj` becomes `a.blend`; beside `a.stl`, `a_obj.blend`; failing that it gains a hash."""

    def key(name: Path) -> str:  # as a file system that ignores case and accents' encoding sees it
        return unicodedata.normalize("NFC", str(name)).casefold()

    names = {path: name.with_suffix(suffix) for path, name in found.items()}
    for by_hash in False, True:
        counts = Counter(map(key, names.values()))
        for path, name in names.items():
            if counts[key(name)] > 1:
                digest = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:8]
                names[path] = name.with_stem(
                    f"{name.stem}_{digest if by_hash else path.suffix[1:]}"
                )
    return list(names.values())


def _protect_inputs(requests: list[Request], arguments: argparse.Namespace) -> None:
    def identity(path: Path) -> tuple[int, int]:
        return path.stat().st_dev, path.stat().st_ino

    inputs = [request.input for request in requests] + _further_inputs(arguments)
    taken = {identity(path) for path in inputs if path.exists()}
    for _, source, output in requests:
        if output and output.exists() and identity(output) in taken:
            own = source.exists() and identity(source) == identity(output)
            if not (own and arguments.overwrite_input):
                raise UsageError(
                    f"{output} is an input, and would be overwritten. Choose another output"
                    + (", or pass --overwrite-input." if own else ".")
                )
