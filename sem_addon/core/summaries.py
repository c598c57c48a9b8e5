"""Reports in words, the same for the panel, the operators and the command.

Each takes a report's plain values. This module imports no SciPy, since the panel draws with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import Problem, format_count
from .support.arrays import Ints

EVEN, UNEVEN = 0.02, 0.1  # area errors
ROUND = 0.98  # the share of its ball that a sphere must fill to look like one
STREAKY, SKEWED = 3.0, 1.6  # shears


class Loss(str):
    """A note that a result lacks something of its source. Blender reports it as a warning."""


def percent(share: float) -> str:
    """Format a share as a percentage with two significant digits, and without rounding noise."""
    share = round(share, 6)
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def sphere_error(report: Any) -> float:
    """The area error that users see: the worse of the flat and the spherical measure.

    A record from before format 3 has only the first.
    """
    return float(max(report["weighted_sd"], report.get("spherical_sd", 0)))


def why_round_copy(report: Any) -> str:
    """What a Round Copy would mend in this sphere, or nothing."""
    if report["spanning"]:
        faces = format_count(report["spanning"], "face")
        return f"The sphere spans the handles' cuts with {faces}, which the figures leave out."
    if report["method"] != "auto":
        return ""
    if (filled := report.get("roundness", 1)) < ROUND:
        also = " or too open" * any(each["kind"] == "holes" for each in report["repairs"])
        return f"The mesh is too coarse{also} to be round: it fills {filled:.0%} of its ball."
    uneven = report["quality"] != "low_shear" and sphere_error(report) > EVEN
    return "The mesh is too coarse in places for more even areas." * uneven


def of_sphere(report: Any, uv: Any = None) -> str:
    error, folds = percent(sphere_error(report)), format_count(report["folds"], "fold")
    text = f"area error {error}, shear {report['shear']:.2f}, {folds}"
    if (filled := report.get("roundness", 1)) < ROUND:
        text += f", roundness {filled:.0%}"
    return f"{text}; {of_uvs(uv)}" if uv else text


def of_round_copy(faces: Ints, report: Any) -> str:
    return f"a copy of {len(faces):,} triangles, with {of_sphere(report)}"


def of_uvs(uv: Any) -> str:
    text = (
        f"{uv['layout']} UVs with area error {percent(uv['weighted_sd'])}, "
        f"shear {uv['shear']:.2f}, {format_count(uv['islands'], 'island')}, fill {uv['fill']:.0%}"
    )
    density = uv.get("texels_per_metre")  # a record from release 3 has none
    return f"{text}, {of_density(density)} in a 1K image" if density else text


def of_square(uvs: Sequence[Any]) -> str:
    """Describe the UVs of the objects that share a square, in one line however many they are."""
    if len(uvs) == 1:
        return of_uvs(uvs[0])
    islands = format_count(sum(each["islands"] for each in uvs), "island")
    density = of_density(min(each["texels_per_metre"] for each in uvs))
    return f"{len(uvs):,} objects share one square, with {islands} and {density} in a 1K image"


def of_density(texels: float) -> str:
    return f"{np.format_float_positional(texels, 3, fractional=False, trim='-')} texels per metre"


def of_check(problems: Sequence[Problem]) -> tuple[str, list[str]]:
    """The summary and the notes."""
    if not all(each.repair for each in problems):
        summary = "cannot be a sphere as it is"
    elif problems:
        summary = f"can be mapped, after {format_count(len(problems), 'repair')} to a working copy"
    else:
        summary = "closed, in one piece, and without handles"
    return summary, [each.message if each.repair else str(each) for each in problems]


def of_remesh(faces: Ints) -> str:
    return f"remeshed into {len(faces):,} {'quads' if faces.shape[1] == 4 else 'triangles'}"


def of_levels(levels: Sequence[Any]) -> str:
    first, *others = (format_count(level["triangles"], "triangle") for level in levels)
    lower = [
        f"LOD{number} has {count} at a distance of {levels[number]['distance']:.2g}"
        for number, count in enumerate(others, 1)
    ]
    return ", ".join([f"LOD0 has {first}", *lower])


def of_harmonics(figures: Any) -> str:
    distance = percent(figures["distance"])
    return f"harmonics to degree {figures['degree']}, missing the shape by {distance} of its size"


def of_family(members: int, faces: int, shares: Sequence[float]) -> str:
    """Describe a shape model, whose modes have these `shares` of the variance."""
    whole = f"{members:,} shapes on one mesh of {faces:,} triangles"
    if not len(shares):
        return f"{whole}, all alike"
    return f"{whole}, whose first modes hold {', '.join(f'{each:.0%}' for each in shares[:3])}"


def of_fit(report: Any) -> str:
    """Describe a fit. A record from before release 4 has no count of intersections."""
    count = report.get("intersections")
    cutting = f", {format_count(count, 'face')} cutting through others" if count else ""
    return (
        f"fit with {percent(report['backward'])} facing backward, shear {report['shear']:.2f}, "
        f"{report['area']:.0%} of the target's area, missing it by {percent(report['missed'])}"
        f"{cutting}"
    )


def sphere_notes(report: Any) -> list[str]:
    return [f"{each['repair']}." for each in report["repairs"]] + list(report["notes"])


def verdict(report: Any, uv: Any) -> tuple[str, str]:
    """The sphere and the UVs, either of which may be None, and "good", "fair" or "bad"."""
    words, grades = [], ["good"]
    if report and report["folds"]:
        words, grades = ["The sphere has folds."], ["bad"]
    elif report and report.get("cage_folds"):
        words, grades = ["The sphere folds under subdivision."], ["fair"]
    elif report and sphere_error(report) > UNEVEN:
        words, grades = ["No folds, but uneven areas."], ["fair"]
    elif report:
        flat = report.get("roundness", 1) < ROUND
        even = f"{'fairly ' * (sphere_error(report) >= EVEN)}even areas"
        words, grades = (
            [f"No folds, {even}{', but not round' * flat}."],
            ["fair" if flat else "good"],
        )
    if uv:
        flaws = ["are uneven in size"] * (uv["weighted_sd"] > UNEVEN)
        if uv["shear"] > SKEWED:
            flaws.append(f"will {'streak' if uv['shear'] > STREAKY else 'skew'} a texture")
        cure = " The Pelt layout avoids that." * (bool(flaws) and uv["layout"] != "pelt")
        flaws += ["flip under subdivision"] * bool(uv.get("cage_flips"))
        if flaws:
            words.append(f"The UVs {' and '.join(flaws)}.{cure}")
            grades.append("fair")
        else:
            words.append(
                f"The UVs are {'fairly ' * (uv['weighted_sd'] >= EVEN)}even, with little shear."
            )
    return " ".join(words), min(grades, key=["bad", "fair", "good"].index)
