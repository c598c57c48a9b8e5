"""Three passes over a family's files: describing all, making the template, and matching each."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.families.template import rank_templates
from ...core.settings import FamilySettings
from ...formats.errors import FileError
from .. import staging
from ..batch import FAILED, exit_code, work_through
from ..display import Display
from ..errors import UsageError
from ..planning import Line, Request
from ..wording import name_flags
from . import results, store
from .steps import Placed


def run_family(requests: Sequence[Request]) -> int:
    arguments = requests[0].arguments
    home = Path(arguments.output)
    _require_room(requests, home)
    display = Display(len(requests), arguments.json)
    statuses, failed = set[str](), dict[Path, str]()
    members: dict[Path, Placed] = {}

    def finish(request: Request, lines: list[Line]) -> None:
        [line] = lines
        statuses.add(line["status"])
        if (placed := line.pop("payload", None)) is None:
            failed[request.input] = line["message"]
        else:
            members[request.input] = placed
            if line["status"] == "ok":
                done.keep(request, line, placed)
        display.file_done(request, lines)

    described = _ask(requests, "describe")
    sound = [each for each in requests if "payload" in described[each.input]]
    refusals = {path: line for path, line in described.items() if "payload" not in line}
    descriptions = np.array([described[each.input]["payload"] for each in sound])
    template = None
    for index in rank_templates(descriptions) if len(sound) > 1 else ():
        lead = sound[index]
        line = _ask([lead], "template")[lead.input]
        if "payload" in line:
            template, metadata = line["payload"]
            break
        refusals[lead.input] = line
    for request in (each for each in requests if each.input in refusals):
        finish(request, [refusals[request.input]])

    try:
        if template is not None:
            done, waiting = store.Store(home, template), []
            for request in (each for each in sound if each.input not in refusals):
                if found := done.find(request):
                    finish(request, [found])
                else:
                    waiting.append(_at_step(request, "place", template=template))
            work_through(waiting, arguments.jobs, display, finish)
        if template is None or len(members) < 2 or lead.input not in members:
            raise FileError("A shape model needs two meshes or more, and fewer could be matched.")
        family = results.Family(requests, members, failed, lead.input, template.faces, metadata)
        line = results.write_results(family, home)
    except (FileError, OSError) as error:
        cause = staging.explain(error, home) if isinstance(error, OSError) else error
        print(f"sem-sphere: {cause}", file=sys.stderr)
        return FAILED
    line["notes"] = [*map(name_flags, line["notes"])]
    display.file_done(Request(arguments, arguments.inputs[0], home), [line])
    return exit_code(statuses)


def _require_room(requests: Sequence[Request], home: Path) -> None:
    """Refuse a family that is too small or too large, and a folder where a file would be lost."""
    if len(requests) < 2:
        raise UsageError("A shape model needs two files or more. Name them, or their folder.")
    if cause := requests[0].options(FamilySettings).why_too_large(len(requests)):
        raise UsageError(cause)
    places = results.list_places(home, requests[0].suffix)
    for request in requests:
        source = request.input.resolve()
        if source.parent == home.resolve() or {source, *source.parents} & {
            *map(Path.resolve, places)
        }:
            raise UsageError(f"{home} holds the input {request.input}. Choose another folder.")
    if not (home / store.FOLDER).is_dir():
        for place in filter(Path.exists, places):
            raise UsageError(f"{place} would be replaced. Remove it, or choose another folder.")


def _ask(requests: Sequence[Request], step: str) -> dict[Path, Line]:
    """Take a step that writes nothing, and return each input's line."""
    lines: dict[Path, Line] = {}
    asked = [_at_step(request, step)._replace(output=None) for request in requests]
    display = Display(len(asked), as_json=False)

    def finish(request: Request, answer: list[Line]) -> None:
        lines[request.input] = answer[0]
        display.advance()

    work_through(asked, requests[0].arguments.jobs, display, finish)
    return lines


def _at_step(request: Request, step: str, **more: Any) -> Request:
    values = vars(request.arguments) | more | {"step": step, "skip_existing": False}
    return request._replace(arguments=argparse.Namespace(**values))
