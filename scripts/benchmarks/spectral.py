"""Harmonics, the transition and families."""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import reference
from reference import print_head, print_row, summary, timed
from scipy.spatial.transform import Rotation

from sem_addon import core
from sem_addon.core import jobs
from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.settings import HarmonicsSettings
from sem_addon.core.sphere.sampling.grids import geodesic_grid
from sem_addon.core.support.arrays import Floats, Ints
from sem_addon.formats import plain
from sem_addon.formats.polygons import Polygons
from sem_addon.formats.science import coef

JUDGES = "judge_shapes.py"
SMALLEST_POWER = 1e-4  # the share below which a degree is not compared


def harmonics(names: list[str]) -> None:
    """Print the distance and the time at degree 30, and the time at degree 256."""
    print_head("mesh", "RMS distance, ‰", "s", "over the sphere's", "degree 256 over the sphere's")
    directions, faces = geodesic_grid(80_000)
    for name in names or ["brain", "hippocampus", "spot", "bunny", "armadillo", "hand", "igea"]:
        mesh = reference.mesh(name)
        sphere, mapping = timed(core.parameterize, *mesh)
        series, seconds = timed(core.harmonics, sphere, 30)
        rebuilt = series.evaluate(directions)
        distance = reference.tool(JUDGES, "judge_likeness")(*mesh, rebuilt, faces)[0]
        finest = timed(core.harmonics, sphere, 256)[1]
        print_row(name, distance, seconds, seconds / mapping, finest / mapping)
    print(f"\n- peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")
    _rebuild_coefficients(reference.FOLDER / "meshes" / "science" / "potato_SPHARM.coef")


def spectra(names: list[str]) -> None:
    """Print how far a remesh and a turn move the spectrum, at the degree that moves most."""
    print_head("mesh", "8,000 triangles", "15,000 triangles", "5,000 quads")
    for name in names or ["hippocampus", "pear", "david"]:
        vertices, triangles = reference.mesh(name)
        own, gaps = _find_spectrum(vertices, triangles), []
        for seed, size in enumerate([("triangles", 8000), ("triangles", 15_000), ("quads", 5000)]):
            turned = vertices @ Rotation.random(random_state=seed).as_matrix()
            other = _find_spectrum(*_remesh(turned, triangles, *size))
            gaps.append(abs(other / own - 1)[own > SMALLEST_POWER * own.sum()].max())
        print_row(name, *gaps)


def transition(names: list[str]) -> None:
    """Print the triangles that cut through others, on our way and on the straight line."""
    times, crossing = np.array([0.4, 0.6, 0.8]), reference.tool(JUDGES, "crossing")
    print_head("mesh", *(f"{way} at {t}" for way in ("ours", "straight") for t in times))
    totals = np.zeros(2 * len(times), int)
    for name in names or reference.names_in("pairs"):
        vertices, triangles, _ = reference.load("pairs", name)
        *ours, ball = core.transition(core.parameterize(vertices, triangles), np.r_[times, 1])
        straight = [vertices + t * (ball - vertices) for t in times]
        counts = [int(crossing(each, triangles).sum()) for each in (*ours, *straight)]
        totals += counts
        print_row(name, *counts)
    print_row("all", *totals)


def families(names: list[str]) -> None:
    """Print the error of the correspondence, and how much of two modes' family two modes hold."""
    print_head("mesh", "error", "s", "variance in two modes")
    errors = []
    for name in names or ["hippocampus", "pear", "david", "spot", "duck", "bunny"]:
        vertices, triangles = reference.mesh(name)
        truth = reference.tool(JUDGES, "relatives")(vertices, 5, 1)
        meshes, turns = zip(*_scan(truth, triangles), strict=True)
        model, seconds = timed(core.shape_model, meshes)
        matched = model.vertices @ np.swapaxes(turns, 1, 2)
        errors.append(reference.tool(JUDGES, "judge_family")(truth, triangles, matched[:, ::3]))
        scores = np.random.default_rng(0).normal(size=(6, 2))
        blends = truth[0] + np.tensordot(scores, truth[1:3] - truth[0], 1) / 2
        variances = core.shape_model([mesh for mesh, _ in _scan(blends, triangles)]).variances
        print_row(name, errors[-1], seconds, variances[:2].sum() / variances.sum())
    summary("error", errors)


def family_sizes(names: list[str]) -> None:
    """Time the command on folders of shapes of 5,000 vertices, with two jobs."""
    print_head("shapes", "s", "GiB of the largest process")
    vertices, triangles = _remesh(
        *reference.mesh((names or ["hippocampus"])[0]), "triangles", 10_000
    )
    for count in 10, 100:
        turns = Rotation.random(count, random_state=0).as_matrix()
        with tempfile.TemporaryDirectory() as folder:
            (scans := Path(folder, "scans")).mkdir()
            for number, shape in enumerate(reference.tool(JUDGES, "relatives")(vertices, count)):
                mesh = Polygons.of(shape @ turns[number], triangles)
                plain.write(mesh, scans / f"{number}.ply", scans, True, [])
            command = [sys.executable, "-m", "sem_addon.cli", "shape-model", scans, "--jobs", "2"]
            command += ["-o", Path(folder, "model")]
            seconds = timed(subprocess.run, command, check=True, capture_output=True)[1]
        print_row(count, seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20)


def _rebuild_coefficients(path: Path) -> None:
    """Print how far our series of a .coef file's surface lies from it, at the file's degree."""
    mesh = plain.read(path, [])
    degree = round(len(coef.read_coefficients(path.read_bytes())) ** 0.5) - 1
    found = _expand(mesh.vertices, mesh.corners.reshape(-1, 3), degree)
    farthest = np.linalg.norm(found.positions - mesh.vertices, axis=1).max()
    farthest /= np.linalg.norm(np.ptp(mesh.vertices, axis=0))
    print(f"- {path.name} at degree {degree}: RMS {found.distance:.3%}, at most {farthest:.3%}")


def _expand(vertices: Floats, triangles: Ints, degree: int) -> jobs.harmonics.Expanded:
    subject = jobs.Subject(validate_mesh(vertices, triangles), np.eye(3), None, "Shape")
    return jobs.expand_subject(subject, HarmonicsSettings(degree))


def _find_spectrum(vertices: Floats, triangles: Ints) -> Floats:
    return _expand(vertices, triangles, 15).series.spectrum[1:]


def _remesh(vertices: Floats, triangles: Ints, pattern: str, faces: int) -> tuple[Floats, Ints]:
    new = core.retopologize(vertices, triangles, pattern, faces, symmetry="none")
    return new.vertices, reference.tool(JUDGES, "triangulate")(new.faces)


def _scan(shapes: Floats, triangles: Ints) -> Iterator[tuple[tuple[Floats, Ints], Floats]]:
    """Yield each shape turned at random and on triangles of its own, and its turn."""
    for number, turn in enumerate(Rotation.random(len(shapes), random_state=1).as_matrix()):
        yield _remesh(shapes[number] @ turn, triangles, "triangles", 8000 + 1000 * number), turn
