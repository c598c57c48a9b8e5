"""The wording of every problem that the repair can meet."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..errors import Problem, format_count

CLEAN_UP = "Use Mesh > Clean Up"


class Wording(NamedTuple):
    singular: str
    plural: str
    cure: str
    repair: str = ""


WORDINGS = {
    "seams": Wording(
        "vertex split at a seam",
        "vertices split at seams",
        f"{CLEAN_UP} > Merge by Distance.",
        "Joined {}",
    ),
    "collapsed": Wording(
        "collapsed triangle",
        "collapsed triangles",
        f"{CLEAN_UP} > Degenerate Dissolve.",
        "Set aside {}",
    ),
    "duplicates": Wording(
        "duplicate triangle", "duplicate triangles", "Delete the copies.", "Set aside {}"
    ),
    "zero_area": Wording(
        "triangle with next to no area",
        "triangles with next to no area",
        f"{CLEAN_UP} > Degenerate Dissolve.",
        "Gave {} a sliver of the sphere",
    ),
    "non_manifold": Wording(
        "edge where more than two faces meet",
        "edges where more than two faces meet",
        "Delete the extra faces.",
        "Cut {}",
    ),
    "stray": Wording("stray triangle", "stray triangles", "Delete them.", "Set aside {}"),
    "loose": Wording(
        "loose vertex",
        "loose vertices",
        f"{CLEAN_UP} > Delete Loose.",
        "Placed {} with the nearest surface",
    ),
    "pinched": Wording(
        "pinched vertex",
        "pinched vertices",
        "Rip the sheets apart there.",
        "Split {} (the shape key can follow only one side)",
    ),
    "winding": Wording(
        "triangle facing inwards",
        "triangles facing inwards",
        "Use Mesh > Normals > Recalculate Outside.",
        "Turned {}",
    ),
    "holes": Wording("hole", "holes", f"{CLEAN_UP} > Fill Holes.", "Capped {}"),
    "parts": Wording(
        "separate part",
        "separate parts",
        "Use Mesh > Separate > By Loose Parts.",
        "Mapped {}, each to its own sphere",
    ),
    "handles": Wording(
        "handle (a tunnel, like a mug's)",
        "handles (tunnels, like a mug's)",
        'A sphere has none. Set Handles to Cut (handles="cut"), or close each tunnel.',
    ),
    "one_sided": Wording(
        "twisted surface (one-sided, like a Moebius strip)",
        "twisted surfaces (one-sided, like a Moebius strip)",
        "Cut it across the twist.",
    ),
}


def problem(kind: str, count: int, subject: str = "This mesh", **elements: Any) -> Problem:
    """A `Problem` of one of the kinds in `WORDINGS`, with its vertices, edges or triangles."""
    wording = WORDINGS[kind]
    things = format_count(count, wording.singular, wording.plural)
    message = f"{subject} has {things}."
    return Problem(
        kind, int(count), message, wording.cure, wording.repair.format(things), **elements
    )
