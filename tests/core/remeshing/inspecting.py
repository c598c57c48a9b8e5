"""Measures of a remesh, written apart from the product, and the way into its stages."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sem_addon.core.mesh.input import validate_mesh
from sem_addon.core.progress import SILENT
from sem_addon.core.remeshing.fitted.source import Lines, build_feature_mesh
from sem_addon.core.remeshing.retopology import fit_new_mesh
from sem_addon.core.repair.repair import repair
from sem_addon.core.settings import RemeshSettings

from ... import measures


def fanned(faces):
    return np.vstack([faces[:, [0, k, k + 1]] for k in range(1, faces.shape[1] - 1)])


def face_areas(new):
    return measures.areas(new.vertices[fanned(new.faces)]).reshape(-1, len(new.faces)).sum(axis=0)


def irregular(new):
    return np.bincount(new.faces.ravel()) != 4


def ring_through(new, point, axis):
    """The vertices of the face loop that goes round `axis` at the quad nearest to `point`."""
    ends = np.sort(np.stack([new.faces, np.roll(new.faces, -1, 1)], 2)).reshape(-1, 2)
    ends, edges = np.unique(ends, axis=0, return_inverse=True)
    edges = edges.reshape(-1, 4)
    links = np.ones(edges.size // 2), (edges[:, :2].ravel(), edges[:, 2:].ravel())
    loops = csgraph.connected_components(sparse.coo_matrix(links, (len(ends),) * 2), False)[1]
    own = edges[np.linalg.norm(new.vertices[new.faces].mean(axis=1) - point, axis=1).argmin()]
    rung = own[abs(np.diff(new.vertices[ends[own]], axis=1)[:, 0] @ axis).argmax()]
    return new.vertices[ends[loops == loops[rung]]]


def count_loops(edges):
    """How many closed loops the edges (k, 2) are, or None if they end or branch."""
    used, ends = np.unique(edges, return_inverse=True)
    if not len(used) or (np.bincount(ends.ravel()) != 2).any():
        return None
    links = np.ones(len(edges)), tuple(ends.reshape(-1, 2).T)
    return csgraph.connected_components(sparse.coo_matrix(links, (len(used),) * 2), False)[0]


def feature_mesh(vertices, triangles, guides=None, faces=1000):
    surface = repair(validate_mesh(vertices, triangles), SILENT, keep_handles=True)
    none = np.zeros((0, 2), int)
    return build_feature_mesh(surface, Lines(none, none if guides is None else guides), faces)[0]


def retopologize_tuned(mesh, faces, tuning, **options):
    """Make quads as `retopologize` does, with a tuning."""
    no_edges = np.zeros((0, 2), int)
    settings = RemeshSettings(faces=faces, **options)
    return fit_new_mesh(validate_mesh(*mesh), settings, SILENT, Lines(no_edges, no_edges), tuning)
