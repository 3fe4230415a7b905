"""The claims of Michailovich's paper, and its algorithms against plain transcriptions."""

import math

import numpy as np
import pytest
import pywt
from helpers import LOPSIDED, MIRRORED, camera, degraded, psnr
from hypothesis import given
from hypothesis import strategies as st

from tvis_cli import restore
from tvis_cli.model import gradient
from tvis_cli.model.frame import Frame
from tvis_cli.solvers.paper.tvis_operators import Operators
from tvis_cli.solvers.paper.wavelets import StationaryWavelets, basis_pursuit

SHAPE = (15, 22)
KERNELS = {"periodic": LOPSIDED, "replicate": MIRRORED, "open": LOPSIDED}
OBSERVED = degraded(camera(96)[::4, ::3], LOPSIDED, 0.03)[0]
papers_boundaries = pytest.mark.parametrize("boundary", ["periodic", "replicate"])
all_boundaries = pytest.mark.parametrize("boundary", KERNELS)


def operators_and_vectors(boundary, directions=3):
    operators = Operators(Frame(SHAPE, KERNELS[boundary], boundary, float), directions)
    random, shape = np.random.default_rng(0), operators.frame.shape
    return operators, random.normal(size=shape), random.normal(size=(2, 2 * directions, *shape))


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 6), st.booleans())
def test_divergence_is_minus_the_adjoint_and_lemma_2(rows, columns, directions, wraps):
    random = np.random.default_rng(0)
    u, v = random.normal(size=(rows, columns)), random.normal(size=(2 * directions, rows, columns))
    field = gradient.multidirectional_gradient(u, directions, wraps)
    assert np.sum(field * v) == pytest.approx(
        -np.sum(u * gradient.multidirectional_divergence(v, wraps))
    )
    padded = np.pad(u, 1, "wrap" if wraps else "edge")
    laplacian = padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2] - 4 * u
    assert gradient.multidirectional_divergence(field, wraps) == pytest.approx(
        directions * laplacian
    )


@given(st.integers(1, 12), st.floats(0, 2 * math.pi))
def test_lemma_1(directions, angle):
    def length(angle):
        vector = gradient.rotations(directions) @ (math.cos(angle), math.sin(angle))
        return gradient.direction_weight(directions) * np.abs(vector).sum()

    spacing = math.pi / (2 * directions)
    assert 1 - 1e-12 <= length(angle) <= abs(math.cos(angle)) + abs(math.sin(angle)) + 1e-12
    assert length(round(angle / spacing) * spacing) == pytest.approx(1)
    assert length((angle // spacing + 0.5) * spacing) > 1.001


@papers_boundaries
@pytest.mark.parametrize("directions", [1, 3])
def test_integration_inverts_the_gradient_and_projects_orthogonally(boundary, directions):
    operators, u, (v, w) = operators_and_vectors(boundary, directions)
    assert operators.integrate(operators.gradient(u)) == pytest.approx(u - u.mean())
    projected = operators.project(v)
    assert operators.project(projected) == pytest.approx(projected)
    assert np.sum(projected * w) == pytest.approx(np.sum(v * operators.project(w)))
    assert np.sum((v - projected) * operators.gradient(u)) == pytest.approx(0, abs=1e-9)


@all_boundaries
def test_a_its_adjoint_and_r(boundary):
    operators, u, (v, _) = operators_and_vectors(boundary)
    g = u[: SHAPE[0], : SHAPE[1]]
    assert np.sum(operators.forward(v) * g) == pytest.approx(np.sum(v * operators.adjoint(g)))
    assert operators.normal(v) == pytest.approx(operators.adjoint(operators.forward(v)))


@all_boundaries
def test_the_bound_on_c_against_power_iteration(boundary):
    operators, _, (v, _) = operators_and_vectors(boundary)
    for _ in range(200):
        v = operators.normal(v / np.linalg.norm(v))
    assert 0.7 * operators.bound < np.linalg.norm(v) <= operators.bound


def test_the_papers_value_of_c():
    frame = Frame((256, 256), LOPSIDED, "periodic", float)
    assert Operators(frame, 3).bound == pytest.approx(553.38, abs=0.005)


def algorithm_2(g, kernel, lam, L, steps):
    N, M = g.shape
    theta = np.pi * np.arange(L) / (2 * L)
    d = 1 / np.sum(np.cos(theta) + np.sin(theta))
    c = 1 / L / (2 - 2 * np.cos(2 * np.pi / max(N, M)))
    W = (
        np.add.outer(
            2 * np.cos(2 * np.pi * np.arange(N) / N), 2 * np.cos(2 * np.pi * np.arange(M) / M)
        )
        - 4
    )
    W[0, 0] = np.inf
    placed = np.pad(kernel, [(0, N - kernel.shape[0]), (0, M - kernel.shape[1])])
    A = np.fft.fft2(np.roll(placed, [-(n // 2) for n in kernel.shape], (0, 1))) / W

    def filtered(u, response):
        return np.fft.ifft2(np.fft.fft2(u) * response).real

    def grad(u):
        x, y = u - np.roll(u, 1, 0), u - np.roll(u, 1, 1)
        return np.array(
            [(x * np.cos(t) + y * np.sin(t), y * np.cos(t) - x * np.sin(t)) for t in theta]
        )

    def div(v):
        x = sum(a * np.cos(t) - b * np.sin(t) for (a, b), t in zip(v, theta, strict=True))
        y = sum(b * np.cos(t) + a * np.sin(t) for (a, b), t in zip(v, theta, strict=True))
        return np.roll(x, -1, 0) - x + np.roll(y, -1, 1) - y

    b, f = -grad(filtered(g, A.conj())) / L, grad(g)
    for _ in range(steps):
        f = f + (b + grad(filtered(div(f), np.abs(A) ** 2)) / L**2) / c
        f = np.sign(f) * np.maximum(np.abs(f) - lam * d / c, 0)
        f = grad(filtered(div(f), 1 / W) / L)
    return filtered(div(f), 1 / W) / L + g.mean()


@pytest.mark.parametrize("directions", [1, 3])
def test_200_steps_equal_a_transcription_of_algorithm_2(directions):
    options = {"method": "tvis", "boundary": "periodic", "tol": 0, "max_iter": 200}
    result = restore(OBSERVED, LOPSIDED, lam=0.02, directions=directions, **options)
    assert result.image == pytest.approx(
        algorithm_2(OBSERVED, LOPSIDED, 0.02, directions, 200), abs=1e-6
    )


def solved(boundary, **options):
    return restore(OBSERVED, KERNELS[boundary], lam=0.01, boundary=boundary, **options)


@all_boundaries
def test_tvis_mld_and_split_meet(boundary):
    exact = solved(boundary, tol=0, max_iter=700)
    published = solved(boundary, method="tvis", accelerate="fista", tol=0, max_iter=900)
    assert 0 <= published.history[-1].objective / exact.history[-1].objective - 1 < 3e-3
    assert np.std(published.image - exact.image) < 1e-3
    isotropic = solved(boundary, directions=math.inf, tol=0, max_iter=700)
    lagged = solved(boundary, method="mld", tol=2e-5)
    assert lagged.converged
    assert lagged.history[-1].objective == pytest.approx(isotropic.history[-1].objective, rel=1e-3)
    assert np.std(lagged.image - isotropic.image) < 1e-3


@pytest.mark.parametrize(
    "accelerate", ["backtrack", "linesearch", "twist", "precondition", "fista"]
)
def test_every_speed_up_gets_further_than_the_plain_step(accelerate):
    observed = degraded(camera(48), LOPSIDED, 0.03)[0]
    options = {"lam": 0.02, "method": "tvis", "boundary": "periodic", "tol": 0, "max_iter": 80}
    plain, fast = (
        restore(observed, LOPSIDED, accelerate=name, **options) for name in (None, accelerate)
    )
    assert fast.history[-1].objective < 0.9 * plain.history[-1].objective


def test_slowness_is_not_taken_for_convergence():
    result = restore(
        degraded(camera(200), "gaussian:0.8", 0.06)[0],
        "gaussian:0.8",
        lam=0.024,
        method="tvis",
        max_iter=30,
    )
    assert result.history[-1].change < 1e-3
    assert not result.converged
    assert "far from the minimum" in result.warnings[0]
    near = solved("periodic", method="tvis", accelerate="twist", tol=0.01)
    assert near.converged
    assert near.history[-1].objective < 1.0101 * solved("periodic", tol=1e-5).history[-1].objective


@pytest.mark.parametrize(("name", "theirs"), [("sym1", "haar"), ("sym4", "sym4")])
def test_wavelet_bands_are_pywavelets_up_to_a_shift(name, theirs):
    image = np.random.default_rng(0).normal(size=(24, 40))
    approximation, *levels = pywt.swt2(image, theirs, 3, trim_approx=True, norm=True)
    expected = [band for level in reversed(levels) for band in level] + [approximation]
    for ours, band in zip(
        StationaryWavelets(image.shape, name).analyse(image), expected, strict=True
    ):
        assert np.sort(ours, None) == pytest.approx(np.sort(band, None), abs=1e-5)


@pytest.mark.parametrize("name", ["sym1", "sym4"])
def test_basis_pursuit_is_exact_and_sparser_at_an_odd_size(name):
    wavelets, centred = StationaryWavelets(OBSERVED.shape, name), OBSERVED - OBSERVED.mean()
    sparse = basis_pursuit(OBSERVED, name)
    assert wavelets.synthesise(sparse) == pytest.approx(centred, abs=1e-5)
    assert np.abs(sparse).sum() < 0.9 * np.abs(wavelets.analyse(centred)).sum()


@pytest.mark.parametrize(("lam", "wavelet"), [(0.005, "sym1"), ("auto", "sym4")])
def test_swis_descends_and_improves_the_picture(lam, wavelet):
    observed, truth = degraded(camera(70), "gaussian:1", 0.04)
    result = restore(observed, "gaussian:1", lam=lam, method="swis", wavelet=wavelet, max_iter=150)
    assert np.all(np.diff([row.objective for row in result.history]) < 1e-5)
    assert psnr(result.image, truth) > psnr(observed, truth) + 1


def test_swis_has_its_own_map_rule():
    beta = math.sqrt(0.5 * basis_pursuit(OBSERVED, "sym1").var())
    options = {"method": "swis", "wavelet": "sym1", "noise_sigma": 0.03, "max_iter": 1}
    assert restore(OBSERVED, LOPSIDED, lam="map", **options).lam == pytest.approx(0.03**2 / beta)
