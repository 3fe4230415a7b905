import numpy as np
import pytest
from helpers import kernel_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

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
def test_drawn_kernels_are_centred(spec):
    kernel = kernel_of(spec)
    assert kernel.min() >= 0
    assert centre_offset(kernel) == pytest.approx((0, 0), abs=1e-7)
    assert parse_blur(str(parse_blur(spec))).parameters == pytest.approx(
        parse_blur(spec).parameters
    )


@given(st.floats(1, 12), st.floats(1, 12), angles)
def test_a_gaussian_is_the_normal_density(along, across, angle):
    kernel = kernel_of(f"gaussian:{along},{across},{angle}")
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turn = np.array([[cos, -sin], [sin, cos]])
    normal = stats.multivariate_normal(cov=turn @ np.diag([along**2, across**2]) @ turn.T)
    down, right = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    assert np.allclose(kernel, normal.pdf(np.dstack([right, -down])), rtol=1e-3, atol=1e-12)


@given(st.integers(3, 40), angles)
def test_a_motion_spreads_a_point_evenly_over_its_length(length, angle):
    kernel = kernel_of(f"motion:{length},{angle}")
    down, right = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    along = right * np.cos(np.radians(angle)) - down * np.sin(np.radians(angle))
    assert np.sqrt(12 * np.sum(kernel * along**2)) == pytest.approx(length, abs=0.75)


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
