"""Remeshing one half of a symmetric surface, and mirroring it."""

from __future__ import annotations

import numpy as np

from ...mesh.topology import compact, mask_of
from ...support.arrays import Bools, Floats
from ...surface.symmetry import NEAR, Mirror
from .capping import capped
from .edits import split
from .faces import Faces
from .net import FREE, Net, Nodes


def half_of(net: Net, mirror: Mirror) -> tuple[Net, Bools]:
    """The half on the plane's upper side, and its half-edges that lie on the plane."""
    points, axis = net.nodes.points.copy(), mirror.axis
    reach = NEAR * np.linalg.norm(np.ptp(points, axis=0))
    points[abs(points[:, axis] - mirror.centre) < reach, axis] = mirror.centre
    net = net.moved(points=points)

    def heights() -> Floats:
        return net.nodes.points[:, axis] - mirror.centre

    halves = net.edges[(heights()[net.tails] * heights()[net.heads])[net.edges] < 0]
    a, b, size = net.tails[halves], net.heads[halves], net.size
    shares = (heights()[a] / (heights()[a] - heights()[b]))[:, None]
    net = split(net, halves)
    net.nodes.points[size:] = points[a] + shares * (points[b] - points[a])
    net.nodes.points[size:, axis] = mirror.centre
    kept = net.real & (heights()[net.triangles].sum(axis=1) > 0)
    net = capped(net.nodes, net.triangles[kept], net.curves[kept])
    rim = np.repeat(net.real, 3) != net.real[net.twins // 3]
    return net, rim & (heights()[net.tails] == 0) & (heights()[net.heads] == 0)


def without_bridges(net: Net, on_plane: Bools) -> Net:
    """An inner edge from the plane to the plane would meet its own image. `on_plane` are curves."""
    while True:
        seam = mask_of(net.tails[np.r_[on_plane, False][net.curves.ravel()]], net.size)
        inner = net.edges[net.real[net.twins[net.edges] // 3]]
        if not len(bridges := inner[seam[net.tails[inner]] & seam[net.heads[inner]]]):
            return net
        net = split(net, bridges)


def mirrored(faces: Faces, mirror: Mirror, on_plane: Bools) -> Faces:
    (nodes, corners, curves), size = faces, len(faces.nodes.on)
    joining = np.r_[on_plane, False][curves]
    seam = mask_of(np.r_[corners[joining], np.roll(corners, -1, axis=1)[joining]], size)
    points, curves = nodes.points.copy(), np.where(joining, FREE, curves)
    points[seam, mirror.axis] = mirror.centre
    halves = nodes._replace(points=points), nodes._replace(points=mirror.reflect(points))
    images = np.where(seam[corners], corners, corners + size)[:, ::-1]
    used, corners = compact(np.vstack([corners, images]))
    nodes = Nodes(*map(np.concatenate, zip(*halves, strict=True))).take(used)
    return Faces(nodes, corners, np.vstack([curves, np.roll(curves[:, ::-1], -1, axis=1)]))
