import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from sem_addon.core.mesh.topology import find_edges
from sem_addon.core.sparse import factor
from sem_addon.core.sparse.dissection import LEAF, dissect
from sem_addon.core.sparse.iterative import laplacian_matrix

from ... import shapes


@given(shapes.seeds, st.sampled_from([1, 0.01, 0]))
def test_dissection_cuts_part_the_pieces(seed, flatness):
    """An edge leaves a piece only for a cut, and what is left without the cuts is small."""
    vertices, triangles = shapes.blob(5000, seed, reach=3)
    low, high, _ = find_edges(triangles)
    groups = dissect(vertices * [1, 1, flatness], low, high)
    sizes, last = np.bincount(groups), np.maximum(groups[low], groups[high])
    in_cut = np.isin(groups, last[groups[low] != groups[high]])
    assert sizes.max() <= LEAF
    assert 0 < in_cut.mean() < 0.15


def test_a_dissected_order_has_every_vertex_once_and_little_fill():
    vertices, triangles = shapes.blob(3000)
    edges = find_edges(triangles)
    tuning = factor.OrderingTuning(dissect_from=0, ordered_at_once=1000)
    order = factor.elimination_order(edges, vertices, tuning=tuning)
    assert sorted(order) == list(range(3000))
    matrix = laplacian_matrix(edges, np.ones(len(edges.low)), 3000) + sparse.eye(3000)
    lower = splu(matrix[order][:, order].tocsc(), "NATURAL", diag_pivot_thresh=0).L
    # Without CHOLMOD the order is only banded, since SuperLU finds its own.
    assert lower.nnz / 3000 < (45 if factor.backend() == "CHOLMOD" else 100)


@pytest.mark.parametrize("superlu", [False, True])
def test_both_backends_solve_in_any_order_and_refuse_an_indefinite_matrix(monkeypatch, superlu):
    if superlu:
        monkeypatch.setitem(sys.modules, "cvxopt", None)
    matrix, loads = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]]), np.array([1.0, 2, 3])
    for order in None, np.array([2, 0, 1]):
        solution = factor.factorize(sparse.csr_matrix(matrix), order)(loads)
        assert np.allclose(matrix @ solution, loads)
    with pytest.raises(factor.SingularMatrix):
        factor.factorize(sparse.csr_matrix([[1.0, 2], [2, 1]]))
