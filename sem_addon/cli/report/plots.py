"""The report's pictures, as PNG bytes."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ...core import stretch_colors
from ...core.families.statistics import Modes
from ...core.mesh.geometry import area_vectors, unit
from ...core.mesh.triangle_mesh import TriangleMesh
from ...core.sphere.convergence.analysis import Convergence
from ...core.support.arrays import Floats, Ints

LINES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")  # told apart by colour-blind eyes
MOST_NUMBERED = 200
VIEW = np.array([[0.87, -0.13, 0.48], [0.5, 0.22, -0.84], [0, 0.97, 0.26]])  # from the front right


def surfaces(vertices: Floats, triangles: Ints, maps: Mapping[str, tuple[Floats, Floats]]) -> bytes:
    """A column for each method's (sphere positions, log stretch): the mesh above its sphere."""
    figure = Figure((10, 6.6), layout="constrained")
    grid: Any = figure.subplots(2, len(maps), squeeze=False)
    for column, (label, (positions, logs)) in zip(grid.T, maps.items(), strict=True):
        column[0].set_title(label)
        for axes, points in zip(column, (vertices, positions), strict=True):
            _paint(axes, points @ VIEW, triangles, stretch_colors.srgb(logs))
    limit = np.log(stretch_colors.STOPS[-1][1])
    ramp = ListedColormap(stretch_colors.srgb(np.linspace(-limit, limit, 256)))
    key = PolyCollection([], cmap=ramp, clim=(-limit, limit))
    bar = figure.colorbar(key, ax=grid, shrink=0.6, extend="both", label="stretch factor")
    ticks = [0.8, 0.9, 1.0, 1.1, 1.25]
    bar.set_ticks(np.log(ticks).tolist(), labels=[f"{tick:g}" for tick in ticks])
    return _png(figure)


def layouts(vertices: Floats, triangles: Ints, uvs: Mapping[str, Floats]) -> bytes:
    """Coloured by the way that the faces look, so that the mesh's parts show."""
    figure = Figure((10, 5.2), layout="constrained")
    panels: Any = figure.subplots(1, len(uvs), squeeze=False)
    colors = 0.5 + np.nan_to_num(unit(area_vectors(vertices, triangles))) / 2.01
    for axes, (label, corners) in zip(panels[0], uvs.items(), strict=True):
        faces: Any = corners
        axes.add_collection(PolyCollection(faces, facecolors=colors, edgecolors=colors, lw=0.2))
        axes.set(title=label, xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect="equal")
    return _png(figure)


def spectrum(powers: Floats) -> bytes:
    """Plot the power (degree + 1,) from degree 1 on. Degree 0 only says where the shape lies."""
    figure = Figure((10, 3), layout="constrained")
    axes = figure.subplots()
    shares = np.maximum(powers[1:] / powers[1:].sum(), 1e-12)
    axes.semilogy(np.arange(1, len(powers)), shares, ".-", color=LINES[0])
    axes.set(xlabel="degree", ylabel="share of the power")
    return _png(figure)


def histogram(logs: Mapping[str, Floats]) -> bytes:
    figure = Figure((10, 3), layout="constrained")
    panels: Any = figure.subplots(1, len(logs), squeeze=False)
    for axes, (label, values), color in zip(panels[0], logs.items(), LINES, strict=False):
        reach = max(float(np.quantile(abs(values), 0.995)), 1e-6)
        axes.hist(values, np.linspace(-reach, reach, 61), color=color)
        axes.set(title=label, xlabel="log stretch (each on its own scale)", ylabel="triangles")
        axes.locator_params(axis="x", nbins=5)
    return _png(figure)


def convergence(found: Convergence) -> bytes:
    figure = Figure((10, 8.5), layout="constrained")
    panels: Any = figure.subplots(3, 2)
    sweeps = np.arange(1, len(found.energy) + 1)
    plots = (
        (r"Energy gap $4\pi - E_S$", "linear", {"": 4 * np.pi - found.energy}),
        ("SD of the stretch factor", "log", {"": found.stretch_sd}),
        (r"$\|\sigma^{(k)} - \sigma^{(k-1)}\|_2$", "log", {"": found.stretch_change}),
        (r"$\|h^{(k)} - h^{(k-1)}\|_2$", "log", found.changes),
        (
            r"$\|h^* - h^{(k)}\|_\infty^{1/k}$",
            "linear",
            {s: v[:-1] for s, v in found.r_linear.items()},
        ),
    )
    for axes, (title, scale, series) in zip(panels.flat, plots, strict=False):
        for (label, values), color in zip(series.items(), LINES, strict=False):
            axes.plot(sweeps[: len(values)], values, color=color, label=label)
        axes.set(title=title, xlabel="sweep k", yscale=scale)
        if len(series) > 1:
            axes.legend(ncols=4)
    last = panels.flat[-1]
    last.plot(list(found.product_radii), list(found.product_radii.values()), "o-", color=LINES[0])
    last.axhline(1, color="gray", linewidth=0.8)
    last.set(title="Spectral radius of the product of sweeps 1 to k", xlabel="sweep k")
    return _png(figure)


def modes(model: Modes, faces: Ints, count: int) -> bytes:
    """Draw a row for each of the first modes, across the mean's two longest axes."""
    shown = model.modes[:count] * np.sqrt(model.variances[:count, None, None])
    view = np.linalg.svd(model.mean, full_matrices=False)[2].T
    view[:, 2] = np.cross(view[:, 0], view[:, 1])
    outwards = (shown * TriangleMesh(model.mean, faces).vertex_normals).sum(axis=2)
    reach = (abs(model.mean @ view) + 2 * abs(shown @ view)).max(axis=(0, 1))
    height = np.clip(3.4 * reach[1] / reach[0], 1.2, 3.4) + 0.3
    figure = Figure((10, height * len(shown)), layout="constrained")
    grid: Any = figure.subplots(len(shown), 3, squeeze=False)
    for mode, row in enumerate(grid):
        heat = outwards[mode][faces].mean(axis=1) / (abs(outwards[mode]).max() or 1)
        titles = "\u22122 SD", f"Mode {mode + 1}: {model.shares[mode]:.0%}", "+2 SD"
        for axes, side, title in zip(row, (-1, 0, 1), titles, strict=True):
            colors = colormaps["coolwarm"](0.5 + side * heat / 2)[:, :3]
            _paint(axes, (model.mean + 2 * side * shown[mode]) @ view, faces, colors)
            axes.set(title=title, xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    return _png(figure)


def scores(values: Floats, shares: Floats, poor: Sequence[bool]) -> bytes:
    """Scatter the members' scores (k, r) on the first two modes, and number them."""
    figure = Figure((7, 6), layout="constrained")
    axes, points = figure.subplots(), np.c_[values, np.zeros(len(values))][:, :2]
    axes.scatter(*points.T, color=[LINES[is_poor] for is_poor in poor])
    for number, (x, y) in enumerate(points if len(points) <= MOST_NUMBERED else ()):
        axes.annotate(str(number + 1), (x, y), (4, 4), textcoords="offset points", size=8)
    labels = [
        f"mode {mode}, with {share:.0%} of the variance" for mode, share in enumerate(shares[:2], 1)
    ]
    axes.set(**dict(zip(("xlabel", "ylabel"), labels, strict=False)))
    axes.grid(alpha=0.3)
    return _png(figure)


def _paint(axes: Any, points: Floats, triangles: Ints, colors: Floats) -> None:
    """Far triangles first, shaded by how they face the eye."""
    order = np.argsort(points[triangles, 2].mean(axis=1))
    light = 0.45 + 0.55 * abs(unit(area_vectors(points, triangles)) @ [-0.3, 0.4, 0.866])
    shaded = (colors * light[:, None]).clip(0, 1)[order]
    corners: Any = points[triangles[order], :2]
    axes.add_collection(
        PolyCollection(corners, facecolors=shaded, edgecolors=shaded, linewidths=0.2)
    )
    axes.autoscale()
    axes.set_aspect("equal")
    axes.set_axis_off()


def _png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, metadata={"Software": None})
    return stream.getvalue()
