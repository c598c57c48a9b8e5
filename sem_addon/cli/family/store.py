"""The members that are done, kept in the output folder so that a stopped run can go on."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ...core.families.member import Measures
from ...core.families.template import Template
from ...version import __version__
from ..planning import Line, Request
from .steps import Placed

FOLDER = ".sem-family"  # which also marks an output folder as ours


class Store:
    """A member is found again while its file, its output, the options and the template stay."""

    def __init__(self, home: Path, template: Template) -> None:
        self._folder = home / FOLDER
        self._folder.mkdir(parents=True, exist_ok=True)
        self._template = hashlib.sha256(b"".join(each.tobytes() for each in template)).hexdigest()

    def find(self, request: Request) -> Line | None:
        with (
            suppress(OSError, EOFError, ValueError, KeyError, BadZipFile),
            np.load(self._place(request)) as kept,
        ):
            line, names, stamp = json.loads(kept["line"].item())
            if stamp == self._stamp(request):
                figures = line["member"] | {"spectrum": np.array(line["member"]["spectrum"])}
                properties = {name: kept[f"arr_{index}"] for index, name in enumerate(names)}
                placed = Placed(
                    kept["vertices"], Measures(**figures), kept.get("colors"), properties
                )
                return line | {"status": "skipped", "message": "done before", "payload": placed}
        return None

    def keep(self, request: Request, line: Line, placed: Placed) -> None:
        arrays = {
            "line": np.array(json.dumps([line, list(placed.properties), self._stamp(request)])),
            "vertices": placed.vertices,
        }
        if placed.colors is not None:
            arrays["colors"] = placed.colors
        np.savez(self._place(request), *placed.properties.values(), **arrays)

    def _place(self, request: Request) -> Path:
        assert request.output is not None
        name = str(request.output.relative_to(self._folder.parent))
        return self._folder / f"{hashlib.sha256(ascii(name).encode()).hexdigest()[:24]}.npz"

    def _stamp(self, request: Request) -> str:
        """Return a digest of all that the member's result depends on."""
        assert request.output is not None
        arguments = request.arguments
        options = __version__, self._template, arguments.mirror, arguments.object, arguments.up
        digest = hashlib.sha256(ascii(options).encode())
        for path in request.input, request.output:
            with path.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        return digest.hexdigest()
