import numpy as np
import pytest
from scipy import linalg, optimize, signal

from tvis_cli.estimate.blur import posterior_kernels as fused
from tvis_cli.estimate.blur.patch import PaddedDomain, Patch
from tvis_cli.estimate.blur.shake.updating import least_squares

F = np.float32


def domain_of(values, kernel_shape):
    patch = Patch(values=F(values), burnt=np.zeros(values.shape, bool), noise=0)
    return PaddedDomain(patch, kernel_shape, softness=0)


def test_a_response_convolves_and_lags_correlate():
    random = np.random.default_rng(0)
    domain, kernel = domain_of(np.zeros((23, 37)), (5, 7)), random.random((5, 7))
    first, second = F(random.normal(size=(2, *domain.shape)))
    blurred = domain.image(domain.spectrum(first) * domain.response(kernel))
    assert blurred == pytest.approx(signal.convolve2d(first, kernel, "same", "wrap"), abs=1e-4)
    lags = domain.lags(domain.spectrum(first).conj() * domain.spectrum(second), (2, 3))
    assert lags[2 + 1, 3 - 2] == pytest.approx(
        np.sum(np.roll(first, (1, -2), (0, 1)) * second), 1e-3
    )


@pytest.mark.parametrize("shape", [(5, 9), (17, 21)], ids=["by sums", "by transforms"])
def test_the_kernel_step_reaches_the_non_negative_least_squares(shape):
    random = np.random.default_rng(1)
    sharp = random.normal(size=(30, 41))
    seen = signal.convolve(sharp, random.normal(size=shape))
    taps = np.eye(np.prod(shape)).reshape(-1, *shape)
    matrix = np.transpose([signal.convolve(sharp, tap).ravel() for tap in taps])
    padded = np.pad(sharp, [(n - 1, n - 1) for n in shape])
    equations = signal.correlate(padded, sharp, "valid"), signal.correlate(seen, sharp, "valid")
    found = least_squares(*equations, np.ones(shape), 400)
    assert found.ravel() == pytest.approx(optimize.nnls(matrix, seen.ravel())[0], abs=2e-3)


def test_splitting_reaches_the_weighted_least_squares():
    random = np.random.default_rng(2)
    domain, kernel = domain_of(np.zeros((7, 11)), (3, 3)), random.random((3, 3))
    seen, variance = F(random.normal(size=domain.shape)), F(random.uniform(0.2, 3, domain.shape))
    pixels = np.eye(seen.size).reshape(-1, *domain.shape)
    blur = np.transpose([signal.convolve2d(p, kernel, "same", "wrap").ravel() for p in pixels])
    normal = blur.T @ blur
    for axis in (1, 2):
        difference = (pixels - np.roll(pixels, 1, axis)).reshape(seen.size, -1)
        normal += difference / variance.ravel() @ difference.T

    picture, source, removed = 0 * seen, 0 * seen, np.zeros((2, *domain.shape), F)
    lines = np.empty((2, domain.shape[1] + 1), F)
    fixed = (
        domain.response(kernel).view(F),
        domain.spectrum(seen).view(F),
        1 + 0 * domain.laplacian,
    )
    for _ in range(200):
        fused.shrink_gradients(picture, variance, F(1), removed, source, lines)
        spectrum = domain.spectrum(source)
        fused.solve(spectrum.view(F), *fixed, domain.laplacian, F(1))
        picture = domain.image(spectrum)
    assert picture.ravel() == pytest.approx(linalg.solve(normal, blur.T @ seen.ravel()), abs=1e-3)


def test_binned_posterior_variances_are_near_the_exact_ones():
    variance = F(10 ** np.random.default_rng(3).uniform(-6, 1, (41, 63)))
    exact = [np.mean(variance[::2, ::2] / (1 + variance[::2, ::2] * g)) for g in fused.CENTRES]
    assert fused.posterior_by_gain(
        fused.shares_of(fused.bins_of(variance[::2, ::2]))
    ) == pytest.approx(exact, rel=0.02)


def test_a_burnt_pixel_is_only_a_lower_bound():
    blurred = F([[3, 0.2, 3, 7]])
    fused.complete(blurred, F([[1, 1, 1]]), np.array([[True, True, False]]))
    assert blurred.tolist() == [[3, 1, 1, 7]]
