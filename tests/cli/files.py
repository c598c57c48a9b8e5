"""Running the command, and writing small input files by hand."""

import base64
import json
import struct
import subprocess
import sys

import numpy as np

from sem_addon.cli.arguments import parse
from sem_addon.cli.batch import do_file
from sem_addon.cli.planning import plan_requests

from .. import shapes

COMMAND = [sys.executable, "-m", "sem_addon.cli"]
MESH = shapes.blob(120)


def run(*arguments, code=0, before=()):
    """The command's JSON lines. `before` is a program that runs it."""
    done = subprocess.run(
        [*before, *COMMAND, *map(str, arguments), "--json"], capture_output=True, text=True
    )
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()] if code != 2 else done.stderr


def run_here(*arguments):
    """The same for files that succeed, without the seconds that a new Blender takes to start."""
    lines = []
    for request in plan_requests(parse(list(map(str, arguments)))):
        request.output.parent.mkdir(parents=True, exist_ok=True)
        found = do_file(request, request.output.parent, lambda *_: None)
        lines += [{"output": str(request.output), **line} for line in json.loads(json.dumps(found))]
    assert all(line["status"] == "ok" for line in lines), lines
    return lines


def obj(mesh=MESH):
    lines = [f"v {x:.7f} {y:.7f} {z:.7f}" for x, y, z in mesh[0]]
    return "\n".join(lines + [f"f {a} {b} {c}" for a, b, c in mesh[1] + 1]) + "\n"


def off(mesh=MESH):
    rows = [f"{x:.7f} {y:.7f} {z:.7f}" for x, y, z in mesh[0]]
    rows += [f"3 {a} {b} {c}" for a, b, c in mesh[1]]
    return "\n".join(["OFF", f"{len(mesh[0])} {len(mesh[1])} 0", *rows, ""])


def gltf(mesh=MESH):
    points, corners = np.float32(mesh[0]).tobytes(), np.uint32(mesh[1]).tobytes()
    uri = f"data:application/octet-stream;base64,{base64.b64encode(points + corners).decode()}"
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "name": "Blob"}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": len(mesh[0]), "type": "VEC3"},
            {"bufferView": 1, "componentType": 5125, "count": mesh[1].size, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": len(points)},
            {"buffer": 0, "byteLength": len(corners), "byteOffset": len(points)},
        ],
        "buffers": [{"byteLength": len(points + corners), "uri": uri}],
    }
    return json.dumps(document)


def ascii_stl():
    facets = (
        "".join(f"vertex {x:.7f} {y:.7f} {z:.7f}\n" for x, y, z in each)
        for each in MESH[0][MESH[1]]
    )
    body = "".join(
        f"facet normal 0 0 0\nouter loop\n{facet}endloop\nendfacet\n" for facet in facets
    )
    return f"solid blob\n{body}endsolid blob\n"


def binary_stl():
    facets = (struct.pack("<12fH", 0, 0, 0, *each.ravel(), 0) for each in MESH[0][MESH[1]])
    return b"solid".ljust(80) + struct.pack("<I", len(MESH[1])) + b"".join(facets)


def _ply_header(kind):
    return (
        f"ply\nformat {kind} 1.0\nelement vertex {len(MESH[0])}\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + f"element face {len(MESH[1])}\nproperty list uchar int vertex_indices\nend_header\n"
    )


def ascii_ply():
    rows = [f"{x:.7f} {y:.7f} {z:.7f}" for x, y, z in MESH[0]] + [
        f"3 {a} {b} {c}" for a, b, c in MESH[1]
    ]
    return _ply_header("ascii") + "\n".join(rows) + "\n"


def binary_ply():
    faces = b"".join(struct.pack("<B3i", 3, *face) for face in MESH[1])
    return _ply_header("binary_little_endian").encode() + np.float32(MESH[0]).tobytes() + faces


def write(folder, contents):
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def listing(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))
