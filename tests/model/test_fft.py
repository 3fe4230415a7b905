import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tvis_cli.model.transforms import Fourier, fast_shape


def check_against_numpy(shape):
    image = np.random.default_rng(0).standard_normal(shape).astype(np.float32)
    transform = Fourier(shape)
    spectrum = transform.forward(image)
    expected = np.fft.rfftn(image.astype(float), norm="ortho").reshape(len(spectrum), -1)
    assert np.abs(transform.coefficients(spectrum) - expected).max() < 1e-5
    assert np.abs(transform.inverse(spectrum) - image).max() < 1e-5


@settings(max_examples=80)
@given(st.lists(st.integers(1, 70), min_size=2, max_size=3), st.booleans())
def test_any_shape_is_transformed_as_numpy_does(shape, is_padded):
    check_against_numpy(fast_shape(*shape) if is_padded else tuple(shape))


@pytest.mark.parametrize("shape", [(625, 486), (729, 1250), (512, 1024), (450, 701)])
def test_frames_that_are_cut_into_bands(shape):
    check_against_numpy(shape)
