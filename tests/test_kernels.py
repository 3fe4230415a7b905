import numpy as np
import pytest
from helpers import LOPSIDED, MIRRORED, kernel_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from tvis_cli.model.frame import Frame
from tvis_cli.model.kernels import centre_offset, condition_number
from tvis_cli.model.spec import parse_blur

sizes, angles = st.floats(0.1, 12), st.floats(-360, 360)
specs = st.one_of(
    st.builds("gaussian:{},{},{}".format, sizes, sizes, angles),
    st.builds("motion:{},{}".format, sizes, angles),
    st.builds("disk:{}".format, sizes),
    st.builds("box:{}.5".format, st.integers(0, 9)),
)


@given(specs)
def test_drawn_kernels_are_centred_and_sum_to_one(spec):
    kernel = kernel_of(spec)
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    assert centre_offset(kernel) == pytest.approx((0, 0), abs=1e-7)
    assert parse_blur(str(parse_blur(spec))).parameters == pytest.approx(
        parse_blur(spec).parameters
    )


@pytest.mark.parametrize("spec", ["motion:21,30", "gaussian:4,1,30"])
def test_angles_run_anticlockwise(spec):
    kernel = kernel_of(spec)
    down, right = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    doubled = np.sum(kernel * (right - 1j * down) ** 2)
    assert np.degrees(np.angle(doubled)) / 2 == pytest.approx(30, abs=0.3)


def test_a_disk_is_the_area_that_it_covers():
    fine = (np.arange(9 * 200) + 0.5) / 200 - 4.5
    covered = (np.hypot(fine, fine[:, None]) < 3.7).reshape(9, 200, 9, 200).mean((1, 3))
    assert kernel_of("defocus:3.7") == pytest.approx(covered / covered.sum(), abs=3e-5)


def test_whole_lengths_are_moving_averages():
    assert kernel_of("motion:5,0") == pytest.approx(np.full((1, 5), 0.2))
    assert kernel_of("motion:5,90") == pytest.approx(np.full((5, 1), 0.2))
    assert kernel_of("box:4") == pytest.approx(np.full((4, 4), 1 / 16))


def test_the_papers_condition_number():
    assert condition_number(kernel_of("gaussian:0.8")) == pytest.approx(138.4, abs=0.05)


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
