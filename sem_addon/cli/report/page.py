"""One self-contained page on how the three methods, the UV layouts and the paper's iteration do."""

from __future__ import annotations

import time
from dataclasses import replace
from html import escape
from math import isqrt
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import jobs, summaries
from ...core.errors import MeshError, SolverError
from ...core.mesh.input import validate_mesh
from ...core.progress import Progress, ProgressCallback
from ...core.registration.landmarks.given import LandmarkSet
from ...core.settings import (
    PELT_MARGIN,
    HarmonicsSettings,
    LayoutSettings,
    MapSettings,
    MorphSettings,
)
from ...core.sphere.convergence.analysis import Convergence, analyze_convergence
from ...core.sphere.parameterize import SphereMap, map_mesh
from ...core.unwrapping.layout import make_layout
from . import markup
from . import plots as report_plots
from .markup import image, paragraph, table

METHODS = {"conformal": "Conformal", "sem": "The paper's SEM", "auto": "SEM Sphere's default"}
FIGURES = (
    "Mean \u2212 1",
    "SD",
    "Flat error",
    "By solid angle",
    "Roundness",
    "Worst",
    "Shear",
    "Folds",
    "4\u03c0 \u2212 E",
)
MEANINGS = {
    "r_linear": "The steps shrink by a steady factor, as in case (i) of the paper's theorem.",
    "quasi_periodic": "The iterates move within one region: case (ii) of the paper's theorem.",
    "drifting": "The steps do not shrink, and lead one way. Neither of the paper's cases shows.",
    "undecided": "The steps neither shrink steadily, nor recur, nor lead one way.",
}


class Study(NamedTuple):
    file: str
    subject: jobs.Subject
    settings: MapSettings
    sweeps: int
    target: jobs.Subject | None


def write_report(path: Path, study: Study, progress: ProgressCallback) -> str:
    """Write the page, and return the verdict in words."""
    file, subject, settings, sweeps, _ = study
    name, mesh, whole = subject.name, validate_mesh(*subject.mesh), Progress(progress)
    maps, rows = {}, []
    for done, (method, label) in enumerate(METHODS.items()):
        started = time.perf_counter()
        maps[label] = map_mesh(
            mesh, replace(settings, method=method), whole.span(done / 10, (done + 1) / 10)
        )
        rows.append([label, *_figures(maps[label]), f"{time.perf_counter() - started:.2f}"])
    layouts = _layouts(study, maps[METHODS["auto"]], whole.span(0.3, 0.45))
    fit = _fit(study, study.target, whole.span(0.45, 0.6)) if study.target else ""
    try:
        later = whole.span(0.6, 1)
        found = analyze_convergence(
            *mesh[:2], sweeps=sweeps, progress=lambda stage, done: later.span(0, 1, stage)(done)
        )
        verdict, convergence = str(found.verdict), _convergence(found)
    except SolverError as error:
        verdict, convergence = "breaks down", paragraph(str(error))
    except MeshError as error:  # it has handles, which only the maps above have cut
        verdict, convergence = "does not apply", paragraph(str(error))

    logs = {label: np.log(result.stretch) for label, result in maps.items()}
    spheres = {label: (maps[label].positions, logs[label]) for label in maps}
    repairs = " ".join(f"{each.repair}." for each in maps[METHODS["auto"]].report.repairs)
    page = [
        paragraph(
            f"{name}: {len(mesh.vertices):,} vertices, {len(mesh.triangles):,} triangles. {repairs}"
        ),
        "<h2>Three maps</h2>",
        table(("Method", *FIGURES, "Seconds"), rows),
        paragraph(
            "The stretch factor is source area over image area. The flat error is the "
            "area-weighted SD of its inverse, and the next is the same by solid angle. Roundness "
            "is the share of the ball that is filled. Shear is 1 for a map that keeps angles."
        ),
        image(
            report_plots.surfaces(*mesh[:2], spheres),
            "The mesh and its spheres, coloured by stretch",
        ),
        image(report_plots.histogram(logs), "Histograms of the stretch factor"),
        layouts + fit,
        _spectrum(subject, whole.span(1, 1)),
        f"<h2>The paper's iteration: {escape(verdict)}</h2>{convergence}",
    ]
    markup.write(path, file, page)
    return verdict


def _figures(result: SphereMap) -> list[str]:
    report = result.report
    small = (
        f"{value:.1e}"
        for value in (report.mean - 1, report.sd, report.weighted_sd, report.spherical_sd)
    )
    return [
        *small,
        f"{report.roundness:.1%}",
        f"{report.worst:.3g}",
        f"{report.shear:.2f}",
        f"{report.folds:,}",
        f"{4 * np.pi - report.energy:.1e}",
    ]


def _layouts(study: Study, sphere: SphereMap, progress: Progress) -> str:
    rows, words, pictures = [], [], {}
    for done, name in enumerate(("atlas", "pelt")):
        settings = LayoutSettings(name, margin=PELT_MARGIN)
        span = progress.span(done / 2, (done + 1) / 2)
        uvs, found = make_layout(sphere.spheres, settings, span, study.subject.hints(upright=False))
        error, label = summaries.percent(found.weighted_sd), name.capitalize()
        rows.append([label, error, f"{found.shear:.2f}", f"{found.islands:,}", f"{found.fill:.0%}"])
        words.append(f"{label}: {summaries.verdict(None, found.as_dict())[0]}")
        pictures[label] = uvs
    return "\n".join(
        [
            "<h2>UV layouts</h2>",
            table(("Layout", "Area error", "Shear", "Islands", "Fill"), rows),
            *map(paragraph, words),
            image(report_plots.layouts(*study.subject.mesh[:2], pictures), "The UV layouts"),
        ]
    )


def _fit(study: Study, target: jobs.Subject, progress: Progress) -> str:
    settings = MorphSettings(fit=True, align="auto", handles=study.settings.handles)
    result = jobs.morph(study.subject, target, LandmarkSet(), settings, progress=progress.forward)
    found, notes = result.morph.report, result.morph.notes
    assert found is not None
    backward, missed = map(summaries.percent, (found.backward, found.missed))
    row = [target.name, backward, f"{found.shear:.2f}", f"{found.area:.2f}", missed]
    meaning = (
        "Backward is the share of the area that faces against the target. Area is the morph's over "
        "the target's. 99% of the target lies nearer to the morph than Missed, of its diagonal."
    )
    figures = table(("Target", "Backward", "Shear", "Area", "Missed"), [row])
    return "\n".join(["<h2>Fitted morph</h2>", figures, *map(paragraph, [meaning, *notes])])


def _spectrum(subject: jobs.Subject, progress: Progress) -> str:
    degree = min(max(isqrt(len(subject.mesh.vertices)) - 1, 2), 60)
    series = jobs.expand_subject(subject, HarmonicsSettings(degree), progress.forward).series
    meaning = "The power of a degree sums its squared coefficients. No rotation changes it."
    picture = image(report_plots.spectrum(series.spectrum), "The power of each degree")
    return f"<h2>Spherical harmonics</h2>{paragraph(meaning)}{picture}"


def _convergence(found: Convergence) -> str:
    ending = "until it broke down" if found.broke_down else "with no stopping test"
    radius = "did not settle" if np.isnan(found.sweep_radius) else f"is {found.sweep_radius:.4f}"
    return "\n".join(
        [
            paragraph(
                f"{MEANINGS[found.verdict.kind]} It ran {len(found.energy)} sweeps, {ending}. "
                f"Over the second half, each step was {found.verdict.rate:.4f} times the one "
                f"before. The spectral radius of the last sweep's error transfer {radius}; "
                "below 1, errors die out."
            ),
            table(list(found.sizes), [[f"{size:,}" for size in found.sizes.values()]]),
            paragraph(
                "I and B are the interior and boundary sets, of sizes n and m; 1 is south and 2 "
                "north. h* is the last iterate, so that curve falls at its end whether or not h "
                "converges."
            ),
            image(report_plots.convergence(found), "Convergence plots"),
        ]
    )
