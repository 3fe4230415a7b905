import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tvis_cli.model.areas import grown


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 11))
def test_growing_is_a_maximum_filter(rows, columns, reach):
    mask = np.random.default_rng(rows).random((rows, columns)) < 0.02
    assert np.array_equal(grown(mask, reach), ndimage.maximum_filter(mask, 2 * reach + 1))
