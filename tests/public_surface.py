"""The names that scripts can rely on, as one flat dictionary.

tests/release_N.json is `python -m tests.public_surface N` at the last release, N.
"""

import argparse
import dataclasses
import inspect
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import bpy
import numpy as np

import sem_addon
from sem_addon import cli, core

from . import shapes
from .cli import files


def library():
    for name in core.__all__:
        member = getattr(core, name)
        yield f"core.{name}", [base.__name__ for base in getattr(member, "__bases__", ())]
        if inspect.isfunction(member):
            for place, each in enumerate(inspect.signature(member).parameters.values()):
                position = place if each.kind == each.POSITIONAL_OR_KEYWORD else "keyword"
                yield f"core.{name}({each.name})", [position, each.default is each.empty]


def results():
    sphere = core.parameterize(*files.MESH)
    made = {
        "parameterize": sphere,
        "report": sphere.report,
        "check": core.check(*shapes.torus())[0],
        "remesh": core.remesh(sphere, faces=96),
        "morph": core.morph(sphere, sphere),
        "fit's report": core.morph(sphere, sphere, fit=True).report,
        "pelt": core.pelt(*files.MESH),
        "pelt's report": core.pelt(*files.MESH).report,
        "retopologize": core.retopologize(*files.MESH, faces=96),
        "geometry_image": core.geometry_image(sphere, 9),
        "locate": core.locate(sphere, [[0, 0, 1]]),
        "analyze_convergence": core.analyze_convergence(*shapes.blob(500, reach=0.2), sweeps=6),
        "MeshError": core.MeshError(""),
    }
    for name, result in made.items():
        fields = dataclasses.fields(result) if dataclasses.is_dataclass(result) else ()
        for field in {*dir(result), *(each.name for each in fields)}:
            if not field.startswith("_") and not hasattr((), field) and field != "add_note":
                yield f"result of {name}.{field}", True
        if isinstance(result, tuple):
            yield f"result of {name} unpacks as", list(result._fields)


def _properties(owner, kind):
    for each in kind.properties:
        if each.is_runtime:
            if each.type in ("POINTER", "COLLECTION"):
                yield f"{owner}.{each.identifier}", each.fixed_type.identifier
                continue
            yield f"{owner}.{each.identifier}", each.type
            for item in getattr(each, "enum_items", ()):
                yield f"{owner}.{each.identifier} {item.identifier}", item.value


def add_on():
    sem_addon.register()
    try:
        for name in dir(bpy.ops.sem):
            if "INTERNAL" not in getattr(bpy.ops.sem, name).bl_options:
                yield f"bpy.ops.sem.{name}", True
                kind = getattr(bpy.ops.sem, name).get_rna_type()
                yield from _properties(f"bpy.ops.sem.{name}", kind)
        for owner in bpy.types.Scene, bpy.types.Object:
            kind = owner.bl_rna.properties["sem_options"].fixed_type
            yield from _properties(f"{owner.__name__}.sem_options", kind)
    finally:
        sem_addon.unregister()


def flags():
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    ) as parse:
        cli.main([])
    [commands] = [each for each in parse.call_args[0][0]._actions if each.dest == "command"]
    for name, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"sem-sphere {name} {flag}", [action.required]
                for choice in action.choices or ():
                    yield f"sem-sphere {name} {flag} {choice}", True


def _keys(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}", True
            yield from _keys(f"{path}.{key}", inner)
    elif isinstance(value, list) and value:
        yield from _keys(path, value[0])


def outputs(folder):
    """`files.run` holds the exit codes."""
    holed = files.obj((files.MESH[0], files.MESH[1][1:]))
    files.write(folder, {"a.obj": holed, "ring.obj": files.obj(shapes.torus()), "none.obj": ""})
    source, image = folder / "a.obj", folder / "a.exr"
    calls = {
        "map": ("map", source),
        "remesh": ("remesh", source, "--faces", 96),
        "morph": ("morph", source, "--target", source),
        "unwrap": ("unwrap", source),
        "fit": ("morph", source, "--target", source, "--fit"),
        "mesh-from-image": ("mesh-from-image", image),
    }
    lines = {"geometry-image": files.run("geometry-image", source, "-o", image, "--size", 9)}
    for name, call in calls.items():
        lines[name] = files.run(*call, "-o", folder / f"{name}.npz")
        for key, array in np.load(folder / f"{name}.npz").items():
            yield f"{name}.npz {key}", [array.dtype.kind, *array.shape[1:]]
    lines["check"] = files.run("check", source)
    lines["skipped"] = files.run("map", source, "-o", folder / "map.npz", "--skip-existing")
    ring = folder / "ring.obj", "--handles", "refuse"
    lines["refused"] = files.run("map", *ring, "-o", folder / "x.npz", code=3)
    lines["failed"] = files.run("map", folder / "none.obj", "-o", folder / "x.npz", code=1)
    files.run("map", source, code=2)
    for name, [line] in lines.items():
        yield f"JSON of {name} has status", line["status"]
        yield from _keys(f"JSON of {name}", line)


def describe():
    with tempfile.TemporaryDirectory() as folder:
        found = [*library(), *results(), *add_on(), *flags(), *outputs(Path(folder))]
    return json.loads(json.dumps(dict(sorted(found))))


if __name__ == "__main__":
    rows = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in describe().items()]
    pinned = Path(__file__).with_name(f"release_{sys.argv[1]}.json")
    pinned.write_text("{\n" + ",\n".join(rows) + "\n}\n")
