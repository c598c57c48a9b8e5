"""Which files to read, and where each one's output goes."""

from __future__ import annotations

import argparse
import glob
import hashlib
import importlib.util
import os
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..core.settings import LayoutSettings, Options, TextureSettings
from ..formats.names import (
    FREESURFER,
    GLTF,
    MESH_INPUTS,
    NO_MATERIALS,
    NO_UVS,
    ONE_SHAPE,
    PLAIN,
    SCIENCE,
    is_freesurfer,
    stem_of,
    suffix_of,
)
from .arguments import COMMANDS
from .errors import UsageError

Group = TypeVar("Group", bound=Options)
Line = dict[str, Any]  # what is said of one mesh: the fields of a JSON line


class Request(NamedTuple):
    """What is to be done with one file."""

    arguments: argparse.Namespace
    input: Path
    output: Path | None

    @property
    def inputs(self) -> list[Path]:
        return [self.input, *_further_inputs(self.arguments)]

    @property
    def suffix(self) -> str:
        """The output's ending in small letters, or nothing."""
        return suffix_of(self.output) if self.output else ""

    @property
    def home(self) -> Path:
        """The output's folder."""
        return (self.output or self.input).parent

    @property
    def side_outputs(self) -> list[Path]:
        """The further files that the command is documented to write beside its output."""
        output, command = self.output, self.arguments.command
        if output and command == "geometry-image":
            return [output.with_suffix(".normals.exr")]
        if output and command == "harmonics" and self.suffix not in (".npz", ".coef"):
            return [
                output.with_name(f"{output.name}.{each}.csv")
                for each in ("coefficients", "spectrum")
            ]
        return []

    @property
    def groups(self) -> list[str]:
        """The vertex groups that the options name, or "" for each that names none."""
        return [getattr(self.arguments, name, "") for name in ("density", "exempt", "protect")]

    @property
    def applies_shape(self) -> bool:
        """Whether the output shows the new shape: if that is asked, or is all that it can hold."""
        arguments = self.arguments
        if (asked := getattr(arguments, "apply_shape", False)) is not None:
            return bool(asked)
        if arguments.command == "map":
            holds_uvs = self.suffix not in NO_UVS and arguments.uv_layout != "none"
            return self.suffix in ONE_SHAPE and arguments.shape_key and not holds_uvs
        return self.suffix in ONE_SHAPE and arguments.command in ("morph", "harmonics")

    @property
    def writes_sphere(self) -> bool:
        return self.applies_shape and self.arguments.command in ("map", "round-copy")

    def options(self, group: type[Group]) -> Group:
        found = self.arguments.settings.get(group) or group()
        if group is LayoutSettings and self.suffix in NO_UVS:
            return replace(found, uv_layout="none")
        return found

    def textures(self, textured: bool) -> TextureSettings:
        """Return the texture options. Where only one set of UVs fits, textures move to ours."""
        asked, arguments = self.options(TextureSettings), self.arguments
        makes_uvs = arguments.command in ("unwrap", "map") and not self.applies_shape
        makes_uvs &= getattr(arguments, "uv_layout", "") != "none"
        must = textured and makes_uvs and self.suffix in (".obj", ".ply")
        must &= "transfer_textures" not in arguments.given
        return TextureSettings(asked.transfer_textures or must, asked.texture_size)

    def why_no_bake(self) -> str:
        """Say what keeps a remesh from being baked, or nothing."""
        if self.suffix in NO_MATERIALS:
            return f"a {self.suffix} file holds no such material"
        if "bake" not in self.arguments.given and not has_blender():
            return 'that needs Blender, which the package has if it is installed as ".[blender]"'
        return ""

    def needs_blender(self) -> bool:
        """Decide by the names alone. What a file holds may need Blender too."""
        command, kind = self.arguments.command, suffix_of(self.input)
        if command in ("bake", "transition", "lods"):
            return True
        if command == "shape-model":
            fits = True
        elif command == "round-copy":
            fits = self.suffix == ".npz"
        elif kind in GLTF and self.suffix in GLTF:
            fits = command != "remesh"
        else:
            fits = self.suffix in ("", ".html", ".npz", ".coef") or (
                kind in PLAIN and self.suffix in PLAIN
            )
        return not (fits and {suffix_of(path) for path in self.inputs} <= {*PLAIN, *GLTF})

    def describe(self) -> str:
        writing = f" and writing {self.output.name}" if self.output else ""
        return f"Reading {self.input.name}{writing}"

    def up_of(self, path: Path) -> str:
        """Return a plain file's up axis. Beside a plain or glTF input, numbers keep their axes."""
        if self.arguments.up:
            return str(self.arguments.up)
        kind = suffix_of(self.input)
        if kind in GLTF and path not in _further_inputs(self.arguments):
            return "y"
        return "y" if (kind if kind in (*PLAIN, ".exr") else suffix_of(path)) == ".obj" else "z"

    def axis_notes(self) -> list[str]:
        """Say which axis was taken as up in each input that does not tell, unless a flag told."""
        if self.arguments.up or (self.suffix in (*SCIENCE, ".coef") and not self.needs_blender()):
            return []
        ups = {path: self.up_of(path) for path in self.inputs if suffix_of(path) in PLAIN}
        return [
            f'{up.upper()} was taken as up in "{path.name}". '
            f"Pass --up {'z' if up == 'y' else 'y'} if that is wrong."
            for path, up in ups.items()
        ]


def has_blender() -> bool:
    return "bpy" in sys.modules or importlib.util.find_spec("bpy") is not None


def plan_requests(arguments: argparse.Namespace) -> list[Request]:
    command = COMMANDS[arguments.command]
    folder = Path(arguments.output).resolve() if command.outputs else None
    inputs = [path for given in arguments.inputs for path in _expand_wildcards(given)]
    found = _find(inputs, command.inputs, folder)
    if folder is None:
        return [Request(arguments, path, None) for path in found]

    output = Path(arguments.output)
    names_file = not output.is_dir() and not arguments.output.endswith(("/", os.sep))
    if arguments.command == "shape-model":
        if names_file and (output.exists() or suffix_of(output) in MESH_INPUTS):
            raise UsageError(f"A shape model needs a folder as output, not the file {output}.")
        names_file, output = False, output / "members"
    single = len(inputs) == 1 and not inputs[0].is_dir()
    suffix = suffix_of(output)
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
        if arguments.command == "shape-model" and not arguments.format:
            own = {suffix_of(path) for path in found}
            suffix = own.pop() if len(own) == 1 and own <= set(command.outputs) else suffix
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
                if suffix_of(path) in suffixes
                and path.is_file()
                and (suffix_of(path) != FREESURFER or is_freesurfer(path))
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

    names = {path: name.with_name(stem_of(path) + suffix) for path, name in found.items()}
    for by_hash in False, True:
        counts = Counter(map(key, names.values()))
        for path, name in names.items():
            if counts[key(name)] > 1:
                digest = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:8]
                names[path] = name.with_stem(
                    f"{name.stem}_{digest if by_hash else suffix_of(path)[1:]}"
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
