"""The quick forms of graph building, against the plain ones."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sem_addon.core.mesh import topology

SEEDS = st.integers(0, 1000)


@given(SEEDS)
def test_a_table_has_the_components_of_its_links(seed):
    table = np.random.default_rng(seed).integers(-60, 30, (30, 2))
    nodes = np.nonzero(table >= 0)[0]
    expected = topology.components(nodes, table[table >= 0], 30)
    assert (topology.table_components(table) == expected).all()


@given(SEEDS)
def test_sorted_arcs_give_the_same_graph(seed):
    random = np.random.default_rng(seed)
    tails, heads = random.integers(0, 12, (2, 20))
    arcs = np.sort(tails), heads, 14, random.random(20)
    assert np.allclose(topology.sorted_graph(*arcs).toarray(), topology.graph(*arcs).toarray())


def test_a_link_is_listed_once_though_only_one_side_names_it():
    assert topology.one_per_edge(np.array([3, -1, -1, 0, 1, -1])).tolist() == [0, 4]
