"""The source, as the ground that new vertices stand on."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...mesh.topology import representatives
from ...support.arrays import Floats, Ints
from ...surface.nearest import Nearest
from .net import FREE, GHOST, Net, Nodes

PROBES = 20_000  # about the most


class Ground:
    def __init__(self, net: Net) -> None:
        self.net, (points, _, _, parts) = net, net.nodes
        triangles = net.triangles[net.real]
        self.faces = Nearest(points, triangles, parts[triangles[:, 0]])
        curves = net.curves.ravel()[net.edges]
        halves = net.edges[curves >= 0]
        segments = np.column_stack([net.tails[halves], net.heads[halves], net.heads[halves]])
        self._curves = Nearest(points, segments, curves[curves >= 0]) if len(halves) else None

    def project(self, nodes: Nodes, normals: Floats) -> Floats:
        """Each node's nearest place on its own part or curve. Corners stay."""
        points, free, bound = nodes.points.copy(), nodes.on == FREE, nodes.on >= 0
        points[free] = self.faces.find(points[free], nodes.parts[free], normals[free]).positions
        if self._curves is not None:
            points[bound] = self._curves.find(points[bound], nodes.on[bound]).positions
        return points

    @cached_property
    def probes(self) -> tuple[Floats, Ints]:
        """Some of the source's vertices, above all its tips and rims, and their parts."""
        (points, _, on, parts), net = self.net.nodes, self.net
        real = np.flatnonzero(on != GHOST)
        step = np.sqrt(net.areas.sum() / PROBES)
        boxes = ((points[real] - points[real].min(axis=0)) / step).astype(np.int64)
        keys = boxes @ (boxes.max() + 1) ** np.arange(3)
        order = np.argsort(np.linalg.norm(net.mean_normals[real], axis=1))
        chosen = real[order[representatives(keys[order])]]
        return points[chosen], parts[chosen]
