import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sem_addon.core.support.rows import rank_rows

SHAPES = st.tuples(st.integers(0, 30), st.integers(1, 4))


@given(arrays(float, SHAPES, elements=st.sampled_from([-1.5, -0.0, 0.0, 2.0])))
def test_rows_are_ranked_as_numpy_ranks_them(rows):
    firsts, ranks = rank_rows(rows)
    _, their_firsts, their_ranks = np.unique(rows + 0.0, True, True, axis=0)
    assert firsts.tolist() == their_firsts.tolist()
    assert ranks.tolist() == their_ranks.ravel().tolist()
