"""A family's mean, modes, table, arrays and page, as files."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import summaries
from ...core.families.statistics import Modes, average_data, find_doubts, find_modes, note_family
from ...core.settings import FamilySettings
from ...core.support.arrays import Ints
from ...formats import plain, tables
from ...formats.polygons import Polygons
from .. import staging
from ..planning import Line, Request
from .steps import Placed

SHOWN_MODES = 5  # that get meshes and pictures
DEVIATIONS = 2  # at which they are shown
ENDS = {"minus": -DEVIATIONS, "plus": DEVIATIONS}
NO_PAGE = 'The page needs Matplotlib. Install this package as ".[science]", and run it again.'


class Family(NamedTuple):
    requests: Sequence[Request]
    members: dict[Path, Placed]
    failed: dict[Path, str]
    lead: Path  # the template's file
    faces: Ints
    metadata: dict[str, Any]  # of that file


def list_places(home: Path, suffix: str) -> list[Path]:
    """Return the files and folders that a shape model writes."""
    names = "members", "modes", f"mean{suffix}", "scores.csv", "model.npz", "index.html"
    return [home / name for name in names]


def write_results(family: Family, home: Path) -> Line:
    first = family.requests[0]
    settings, suffix = first.options(FamilySettings), first.suffix
    paths = [each.input for each in family.requests if each.input in family.members]
    root = os.path.commonpath([each.input.absolute().parent for each in family.requests])
    label = {
        each.input: each.input.absolute().relative_to(root).as_posix() for each in family.requests
    }
    names, members = [label[path] for path in paths], [family.members[path] for path in paths]
    measures, vertices = (
        [each.measures for each in members],
        np.array([each.vertices for each in members]),
    )
    model = find_modes(vertices, measures, paths.index(family.lead), settings.scale)
    notes = note_family([f'"{name}"' for name in names], measures, settings.scale)
    notes += [f'"{label[path]}" was left out. {cause}' for path, cause in family.failed.items()]
    poor = [bool(doubt) for doubt in find_doubts(measures)]
    summary = summaries.of_family(len(names), len(family.faces), model.shares.tolist())
    with staging.hidden_folder(home) as folder:
        _, modes, mean, table, arrays, page = list_places(folder, suffix)
        mesh = _make_mean(model, members, family)
        plain.write(mesh, mean, home, True, [])
        modes.mkdir()
        for place in (home / modes.name).glob(f"mode_[1-{SHOWN_MODES}]_*us{suffix}"):
            place.unlink()
        for index, variance in enumerate(model.variances[:SHOWN_MODES]):
            for end, deviations in ENDS.items():
                shape = mesh.move(model.mean + deviations * np.sqrt(variance) * model.modes[index])
                plain.write(shape, modes / f"mode_{index + 1}_{end}{suffix}", home, True, [])
        _write_table(table, names, members, poor, model)
        np.savez(arrays, names=names, vertices=vertices, faces=family.faces, **model._asdict())
        if importlib.util.find_spec("matplotlib") is None:
            notes.append(NO_PAGE)
        else:
            from ..report.family import write_page

            write_page(page, summary, notes, names, poor, model, family.faces)
        staging.publish(folder, home / table.name)
    figures = {
        "members": len(names),
        "template": label[family.lead],
        "variances": model.variances.tolist(),
        "poor": [name for name, is_poor in zip(names, poor, strict=True) if is_poor],
    }
    return {"status": "ok", "message": summary, "notes": notes, "model": figures}


def _make_mean(model: Modes, members: Sequence[Placed], family: Family) -> Polygons:
    """Return the mean shape, with the mean of the data that all members have."""
    shared = [
        name for name in members[0].properties if all(name in it.properties for it in members)
    ]
    colors = [each.colors for each in members if each.colors is not None]
    return replace(
        Polygons.of(model.mean, family.faces),
        colors=average_data(np.array(colors)) if len(colors) == len(members) else None,
        properties={
            name: average_data(np.array([each.properties[name] for each in members]))
            for name in shared
        },
        metadata=family.metadata | {"is_moved": True},
    )


def _write_table(
    path: Path, names: Sequence[str], members: Sequence[Placed], poor: Sequence[bool], model: Modes
) -> None:
    heads = ["file", "area", "volume", "misfit", "strain", "mirrored", "poor"]
    heads += [f"score_{mode + 1}" for mode in range(len(model.modes))]
    heads += [f"power_{degree}" for degree in range(1, len(members[0].measures.spectrum))]
    rows = []
    for name, member, is_poor, scores in zip(names, members, poor, model.scores, strict=True):
        *sizes, mirrored, spectrum = member.measures
        flags = int(mirrored), int(is_poor)
        rows.append([name, *sizes, *flags, *scores.tolist(), *spectrum[1:].tolist()])
    tables.write(path, heads, rows)
