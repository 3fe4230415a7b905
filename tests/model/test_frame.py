import numpy as np
import pytest
from helpers import LOPSIDED, MIRRORED
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from tvis_cli.model.frame import Frame


@pytest.mark.parametrize("shape", [(13, 18), (10, 7), (3, 2)])
def test_blur_equals_spatial_convolution(shape):
    image = np.random.default_rng(0).random(shape)
    periodic = Frame(shape, LOPSIDED, "periodic", float).blur(image)
    assert periodic == pytest.approx(ndimage.convolve(image, LOPSIDED, mode="wrap"))
    mirrored = Frame(shape, MIRRORED, "replicate", float).blur(image)
    assert mirrored == pytest.approx(ndimage.convolve(image, MIRRORED, mode="reflect"))
    frame = Frame(shape, LOPSIDED, "open", float)
    scene = np.random.default_rng(1).random(frame.shape)
    support = scene[: frame.support[0], : frame.support[1]]
    assert frame.blur(scene) == pytest.approx(signal.convolve2d(support, LOPSIDED, "valid"))


@given(st.integers(1, 20), st.integers(1, 20), st.sampled_from(["open", "periodic", "replicate"]))
def test_blur_and_its_adjoint(rows, columns, boundary):
    frame = Frame(
        (rows, columns), MIRRORED if boundary == "replicate" else LOPSIDED, boundary, float
    )
    random = np.random.default_rng(0)
    u, g = random.random(frame.shape), random.random((rows, columns))
    assert np.sum(frame.blur(u) * g) == pytest.approx(np.sum(u * frame.blur_adjoint(g)))
