"""The command line's grammar."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .. import presets
from ..core import settings
from ..formats.names import GLTF, MESH_INPUTS, MESH_OUTPUTS, NO_MATERIALS, NO_UVS, ONE_SHAPE, USD
from ..version import __version__
from .errors import UsageError

EXIT_CODES = """exit codes: 0 all done; 1 a file could not be read, solved or written; 2 bad usage;
3 a mesh cannot be a sphere (and nothing else failed); 130 interrupted"""


class Command(NamedTuple):
    help: str
    options: tuple[type[settings.Options], ...] = ()
    outputs: tuple[str, ...] = MESH_OUTPUTS  # the first is the default
    inputs: tuple[str, ...] = MESH_INPUTS


EXTRAS = {"use_modifiers": False, "texture_size": 0}  # flags outside a command's option groups
DETAIL = settings.DensitySettings, settings.TextureSettings
COMMANDS = {
    "map": Command(
        "map meshes to the sphere",
        (settings.MapSettings, settings.LayoutSettings, settings.OutputSettings, *DETAIL),
    ),
    "round-copy": Command(
        "divide meshes' faces until their spheres are round balls",
        (settings.RoundSettings, settings.DensitySettings),
    ),
    "transition": Command(
        "key the way from meshes to their balls",
        (settings.TransitionSettings,),
        (".blend", *GLTF, ".fbx", *USD),
    ),
    "harmonics": Command(
        "rebuild a mesh from its spherical harmonics, and write those and their spectrum beside it",
        (settings.HarmonicsSettings,),
        (*MESH_OUTPUTS, ".coef"),
    ),
    "shape-model": Command(
        "give like shapes one mesh, and find their mean and their modes",
        (settings.FamilySettings,),
        (".ply", *(suffix for suffix in ONE_SHAPE if suffix != ".ply")),
    ),
    "unwrap": Command(
        "give meshes UVs alone, whatever their shape",
        (settings.UnwrapSettings, *DETAIL),
        tuple(suffix for suffix in MESH_OUTPUTS if suffix not in NO_UVS),
    ),
    "check": Command(
        "list what is wrong with meshes, and write nothing", (settings.CheckSettings,), ()
    ),
    "remesh": Command("make even quad or triangle meshes", (settings.RemeshSettings, *DETAIL)),
    "lods": Command(
        "give meshes levels of detail, which share their UVs and materials",
        (settings.LevelSettings, settings.DensitySettings),
        (".blend", *GLTF, ".fbx", *USD),
    ),
    "bake": Command(
        "bake the look of detailed meshes onto light ones",
        (settings.BakeSettings,),
        tuple(suffix for suffix in MESH_OUTPUTS if suffix not in NO_MATERIALS),
    ),
    "morph": Command(
        "add a shape key that turns a mesh into another",
        (settings.MorphSettings, settings.TextureSettings),
    ),
    "geometry-image": Command(
        "write positions to OUT and normals to OUT.normals.exr",
        (settings.ImageSettings,),
        (".exr",),
    ),
    "mesh-from-image": Command("make a mesh from a position image", inputs=(".exr",)),
    "report": Command(
        "write a page on the paper's convergence for a mesh, its UVs and its fit",
        (settings.CheckSettings,),
        (".html",),
    ),
}


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "sem-sphere", description="Equal-area maps of meshes onto the sphere.", epilog=EXIT_CODES
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    choices = parser.add_subparsers(dest="command", required=True)
    for name, command in COMMANDS.items():
        sub = choices.add_parser(
            name, help=command.help, description=command.help, epilog=EXIT_CODES, allow_abbrev=False
        )
        _add_files(sub, command)
        _add_extras(sub, name)
        for group in command.options:
            _add_options(sub, group)
    arguments = parser.parse_args(argv)
    declared = [each for group in COMMANDS[arguments.command].options for each in group.declared()]
    arguments.given = set(vars(arguments))  # an option is there only if its flag was
    try:
        saved = _read_preset(arguments)
        for name, default, _ in declared:
            vars(arguments).setdefault(name, saved.get(name, default))
        arguments.settings = {
            group: group(**{name: getattr(arguments, name) for name, _, _ in group.declared()})
            for group in COMMANDS[arguments.command].options
        }
    except presets.PresetError as error:
        raise UsageError(str(error)) from error
    except ValueError as error:
        name, _, rest = str(error).partition(" ")
        origin = "" if name in arguments.given else "The preset's "
        raise UsageError(f"{origin}--{name.replace('_', '-')} {rest}") from error
    for options in arguments.settings.values():
        vars(arguments).update(vars(options))
    for name, default in EXTRAS.items():
        vars(arguments).setdefault(name, saved.get(name, default))
    if arguments.command == "bake" and not (
        arguments.source or arguments.object or arguments.together
    ):
        raise UsageError(
            "Name the file to bake from with --source, or the light mesh with --object."
        )
    if arguments.command == "map" and arguments.apply_shape and not arguments.shape_key:
        raise UsageError("--apply-shape needs the shape that --no-shape-key leaves out. Drop one.")
    return arguments


def _read_preset(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the preset's values, by the names of this command's options."""
    if arguments.preset.lower() == presets.DEFAULTS:
        return {}
    saved = presets.read(presets.find(arguments.preset))
    for name, kept_as in presets.PANEL_NAMES.get(arguments.command.replace("-", "_"), {}).items():
        saved.pop(name, None)
        if kept_as in saved:
            saved[name] = saved[kept_as]
    return saved


def _spell(value: Any) -> str:
    return (",".join(sorted(value)) or "none") if isinstance(value, frozenset) else str(value)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up")
    return int(text)


def _add_files(parser: argparse.ArgumentParser, command: Command) -> None:
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="IN",
        help=f"files ({' '.join(command.inputs)}) or folders",
    )
    if command.outputs:
        add(
            "-o",
            "--output",
            required=True,
            metavar="OUT",
            help="a file, or a folder for several inputs",
        )
        formats = [suffix[1:] for suffix in command.outputs]
        add(
            "--format",
            choices=formats,
            help=f"of the files in an output folder (default: {formats[0]})",
        )
        add("--skip-existing", action="store_true", help="leave inputs whose output exists")
        add(
            "--overwrite-input",
            action="store_true",
            help="allow an output to replace its own input",
        )
    add(
        "--preset",
        default=presets.DEFAULTS,
        metavar="NAME",
        help="start from options that were saved in the panel's preset menu, by name or path. "
        f"Other flags override them (default: {presets.DEFAULTS}, the panel's own defaults)",
    )
    add("--jobs", type=_positive, default=1, metavar="N", help="files to work on at once")
    add("--json", action="store_true", help="print one JSON line for each mesh")
    add("--object", metavar="NAME", help="of a file's meshes, take only this one")
    add(
        "--up",
        type=str.lower,
        choices=["y", "z"],
        help="which axis is up in files that do not say, such as OBJ and PLY, for a pelt and "
        "when they meet a format that says (default: y for OBJ, else z)",
    )


def _add_extras(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument
    if name in ("map", "morph", "round-copy", "harmonics"):
        add(
            "--apply-shape",
            action=argparse.BooleanOptionalAction,
            help="export the new shape itself, not the mesh "
            "(default: only where the file could hold nothing else of the result)",
        )
    if name == "round-copy":
        add(
            "--texture-size",
            type=_positive,
            default=argparse.SUPPRESS,
            metavar="N",
            help="of a fused copy's images",
        )
    if name in ("map", "check"):
        add(
            "--use-modifiers",
            action=argparse.BooleanOptionalAction,
            default=argparse.SUPPRESS,
            help="work on a copy with the modifiers applied",
        )
    if name == "morph":
        add(
            "--target",
            type=Path,
            required=True,
            metavar="FILE",
            help="holds the one mesh or point cloud to turn into",
        )
        add(
            "--landmarks",
            default="",
            metavar="PAIRS",
            help='vertices to match, as "12:40,7:3", or a file of vertices, points and curves',
        )
        add(
            "--target-landmarks",
            default="",
            metavar="FILE",
            help="the target's points and curves, if --landmarks has only the input's",
        )
    if name == "bake":
        add(
            "--source",
            type=Path,
            action="append",
            metavar="FILE",
            help="holds meshes to bake from, and may be given again "
            "(default: the input's other meshes, with --object)",
        )
    if name == "report":
        add("--target", type=Path, metavar="FILE", help="also measure a fitted morph to this mesh")
        add(
            "--sweeps",
            type=_positive,
            default=300,
            metavar="N",
            help="sweeps to follow (default: 300)",
        )


def _add_options(parser: argparse.ArgumentParser, group: type[settings.Options]) -> None:
    for name, default, option in group.declared():
        flag, help = f"--{name.replace('_', '-')}", option.help.replace("%", "%%")
        help += f" (default: {_spell(default)})" * (default != "")
        add = partial(parser.add_argument, flag, default=argparse.SUPPRESS)
        if isinstance(default, frozenset):
            add(metavar="A,B", help=f"any of {','.join(option.choices)}, or none. {help}")
        elif option.choices:
            add(type=str.lower, choices=list(option.choices), help=help)
        elif isinstance(default, bool):
            add(action=argparse.BooleanOptionalAction, help=help)
        else:
            add(type=type(default), metavar="NAME" if isinstance(default, str) else "N", help=help)
