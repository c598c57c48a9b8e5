"""Options that were saved from the panel's preset menu.

Blender writes a preset as a Python file of assignments. We read their values, and never run it.
"""

from __future__ import annotations

import ast
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FOLDER = "sem_sphere"  # within Blender's scripts/presets/
DEFAULTS = "panel"  # the preset that changes nothing
# The options that the panel keeps under another name, by the operator or command that takes them.
PANEL_NAMES = {
    "remesh": {"together": "one_budget", "fuse": "fuse_remesh"},
    "bake": {"together": "one_atlas"},
    "morph": {"transfer_textures": "morph_textures"},
    "shape_model": {name: f"family_{name}" for name in ("faces", "scale", "mirror")},
    "transfer_textures": {"size": "texture_size"},
}


class PresetError(ValueError):
    """A preset cannot be found or read."""


def read(path: Path) -> dict[str, Any]:
    """Return the values in a preset's file, by the panel's names."""
    try:
        statements = ast.parse(path.read_bytes()).body
    except (OSError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = getattr(error, "strerror", None) or "It is no preset"
        raise PresetError(f"{path} cannot be read. {cause}. Save it from the panel.") from error
    values = {}
    for statement in statements:
        match statement:
            case ast.Import() | ast.Assign(targets=[ast.Name()], value=ast.Attribute()):
                continue  # Blender's preamble, which names the owner of the options
            case ast.Assign(targets=[ast.Attribute(attr=name)]):
                try:
                    values[name] = tidy(ast.literal_eval(statement.value))
                    continue
                except (ValueError, TypeError):
                    pass
        raise PresetError(
            f"Line {statement.lineno} of {path} is code, and a preset may hold only values. "
            "Remove that line, or save the preset again from the panel."
        )
    return values


def tidy(value: Any) -> Any:
    """Return a value of Blender's as it was typed, without single precision's last digits."""
    return float(f"{value:.7g}") if type(value) is float else value


def find(name: str) -> Path:
    """Return the file of a preset that is given by its path, or by its name in the menu."""
    if os.path.isfile(name):
        return Path(name)
    saved = [path for folder in _folders() for path in sorted(folder.glob("*.py"))]
    if found := [path for path in saved if _simplify(path.stem) == _simplify(name)]:
        return found[0]
    known = ", ".join(dict.fromkeys([DEFAULTS, *(path.stem for path in saved)]))
    raise PresetError(f'There is no preset or file named "{name}". The presets are: {known}.')


def _simplify(name: str) -> str:
    """Blender turns the spaces and signs of a preset's name into underscores."""
    return "".join(filter(str.isalnum, name.casefold()))


def _folders() -> Iterator[Path]:
    """Yield the folders that Blender may have saved presets in, its newest version's first."""
    if bpy := sys.modules.get("bpy"):
        yield from map(Path, bpy.utils.preset_paths(FOLDER))
    for variable, within in ("BLENDER_USER_SCRIPTS", ""), ("BLENDER_USER_RESOURCES", "scripts"):
        if home := os.environ.get(variable):
            yield Path(home, within, "presets", FOLDER)
    homes = {
        "win32": Path(os.environ.get("APPDATA", ""), "Blender Foundation", "Blender"),
        "darwin": Path("~/Library/Application Support/Blender"),
    }
    linux = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config", "blender")
    versions = Path(os.path.expanduser(homes.get(sys.platform, linux)))
    yield from sorted(versions.glob(f"*/scripts/presets/{FOLDER}"), reverse=True)
