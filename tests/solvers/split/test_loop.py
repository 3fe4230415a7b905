import math

import cvxpy as cp
import numpy as np
import pytest
from convex import Convex, matrix
from helpers import LOPSIDED, MIRRORED, SAMPLES, camera, degraded, psnr, read
from scipy import ndimage

from tvis_cli import restore
from tvis_cli.model.problem import Problem
from tvis_cli.runtime.threads import set_thread_limit
from tvis_cli.solvers.methods import Controls
from tvis_cli.solvers.split import fits, loop, priors

SMALL = degraded(camera(64)[::4, ::3], LOPSIDED, 0.02)[0]  # 13x21
THOROUGHLY = {"tol": 0, "max_iter": 1200}


@pytest.mark.parametrize("directions", [1, 2, 3, 5, 12, math.inf])
@pytest.mark.parametrize(("boundary", "kernel"), [("periodic", LOPSIDED), ("replicate", MIRRORED)])
def test_reaches_the_convex_optimum(directions, boundary, kernel):
    result = restore(
        SMALL, kernel, lam=0.01, directions=directions, boundary=boundary, **THOROUGHLY
    )
    oracle = Convex(SMALL, kernel, 0.01, directions, boundary)
    assert oracle.at(result.image) == pytest.approx(result.history[-1].objective, rel=1e-5)
    assert oracle.at(result.image) == pytest.approx(oracle.minimum(), rel=1e-4)


@pytest.mark.parametrize("directions", [1, 3, math.inf])
def test_open_boundary_reaches_the_convex_optimum(directions):
    problem = Problem(
        observed=SMALL.astype(np.float32), kernel=LOPSIDED, lam=0.01, directions=directions
    )
    solution = loop.solve(problem, Controls(tol=0, max_iter=2500), lambda step: None)
    oracle = Convex(SMALL, LOPSIDED, 0.01, directions, "open")
    reached = oracle.at(solution.estimate[: oracle.shape[0], : oracle.shape[1]])
    assert reached == pytest.approx(oracle.minimum(), rel=1e-4)
    result = restore(SMALL, LOPSIDED, lam=0.01, directions=directions, **THOROUGHLY)
    assert result.history[-1].objective == pytest.approx(oracle.minimum(), rel=1e-4)
    assert result.image == pytest.approx(oracle.u.value.reshape(oracle.shape)[1:-2, 1:-2], abs=5e-3)


class AbsoluteLaplacian:
    """A second-order prior in plain NumPy, which the loop has never seen."""

    order, floor_penalty = 2, 1.0

    def __init__(self, frame, problem):
        self.removed = np.zeros(frame.shape)

    def threshold(self, step):
        return 0.3

    def step(self, estimate, source, threshold, carry):
        curvature = ndimage.laplace(estimate, mode="wrap")
        moved, value = np.sum((estimate - source) ** 4), curvature + self.removed
        self.removed = value.clip(-threshold, threshold)
        source[...] = ndimage.laplace(value - 2 * self.removed, mode="wrap")
        return np.abs(curvature).sum(), moved


@pytest.mark.parametrize("missing", [None, np.zeros(SMALL.shape, bool)], ids=["plain", "pointwise"])
def test_another_prior_plugs_into_either_fit(monkeypatch, missing):
    monkeypatch.setitem(priors.PRIORS, "other", AbsoluteLaplacian)
    problem = Problem(
        observed=SMALL.astype(np.float32),
        kernel=LOPSIDED,
        lam=0.003,
        prior="other",
        boundary="periodic",
        missing=missing,
    )
    solution = loop.solve(problem, Controls(tol=0, max_iter=2000), lambda step: None)
    oracle = Convex(SMALL, LOPSIDED, 0, 1, "periodic")
    laplacian = matrix(lambda u: ndimage.laplace(u, mode="wrap"), SMALL.shape)
    oracle.objective += 0.003 * cp.norm1(laplacian @ oracle.u)
    assert oracle.at(solution.picture) == pytest.approx(oracle.minimum(), rel=1e-3)


def test_impulse_reaches_the_convex_optimum():
    struck = np.where(np.random.default_rng(1).random(SMALL.shape) < 0.2, 1, SMALL)
    result = restore(struck, LOPSIDED, lam=0.2, noise="impulse", boundary="periodic", **THOROUGHLY)
    oracle = Convex(struck, LOPSIDED, 0.2, 3, "periodic", lambda v, g: cp.norm1(v - g))
    assert oracle.at(result.image) == pytest.approx(oracle.minimum(), rel=1e-3)


def test_poisson_reaches_the_convex_optimum_and_restores_the_flux():
    counts = np.random.default_rng(1).poisson(30 * SMALL.clip(0) ** 3).astype(float)
    options = {"noise": "poisson", "gain": 2.5, "offset": 100, "boundary": "periodic"}
    result = restore(2.5 * counts + 100, LOPSIDED, lam=0.1, **options, **THOROUGHLY)
    oracle = Convex(counts, LOPSIDED, 0.1, 3, "periodic", lambda v, g: cp.sum(cp.kl_div(g, v)))
    assert (counts == 0).any()
    assert result.image.min() >= 100
    logged = result.history[-1].objective / 2.5
    assert logged == pytest.approx(oracle.minimum(oracle.u >= 0), rel=1e-3)
    rescaled = oracle.u.value.reshape(counts.shape) * counts.sum() / oracle.u.value.sum()
    assert (result.image - 100) / 2.5 == pytest.approx(rescaled, abs=0.05)


def test_mask_reaches_the_convex_optimum():
    mask = np.random.default_rng(1).random(SMALL.shape) < 0.3
    spoiled = np.where(mask, 9, SMALL)
    result = restore(spoiled, LOPSIDED, lam=0.01, mask=mask, boundary="periodic", **THOROUGHLY)
    oracle = Convex(
        SMALL,
        LOPSIDED,
        0.01,
        3,
        "periodic",
        lambda v, g: cp.sum_squares((v - g)[~mask.ravel()]) / 2,
    )
    assert oracle.at(result.image) == pytest.approx(oracle.minimum(), rel=1e-3)


def test_clipped_reaches_the_convex_optimum():
    burnt = np.where(SMALL > 0.55, 0.6, SMALL)
    top = burnt.ravel() == 0.6

    def misfit(v, g):
        return (cp.sum_squares((v - g)[~top]) + cp.sum_squares(cp.pos((g - v)[top]))) / 2

    result = restore(burnt, LOPSIDED, lam=0.003, clipped=True, boundary="periodic", **THOROUGHLY)
    oracle = Convex(burnt, LOPSIDED, 0.003, 3, "periodic", misfit)
    assert top.any()
    assert oracle.at(result.image) == pytest.approx(oracle.minimum(), rel=1e-3)


def test_nonnegative_reaches_the_convex_optimum():
    dark = SMALL - 0.2
    result = restore(dark, LOPSIDED, lam=0.003, nonnegative=True, boundary="periodic", **THOROUGHLY)
    oracle = Convex(dark, LOPSIDED, 0.003, 3, "periodic")
    assert 0 <= result.image.min() < 1e-6
    assert oracle.at(result.image) == pytest.approx(oracle.minimum(oracle.u >= 0), rel=1e-3)


@pytest.mark.parametrize("kernel", [LOPSIDED, LOPSIDED[:1], LOPSIDED[:, 1:2]])
def test_strips_give_the_iterates_of_the_full_split(kernel, monkeypatch):
    observed, results = degraded(camera(90), kernel, 0.01)[0], []
    for strips in (True, False):
        monkeypatch.setattr(fits, "strips_are_cheaper", lambda frame, strips=strips: strips)
        results.append(restore(observed, kernel, lam=0.002, tol=0, max_iter=25))
    assert results[0].image == pytest.approx(results[1].image, abs=1e-4)
    first, second = ([row.objective for row in result.history] for result in results)
    assert first == pytest.approx(second, rel=1e-3)


def test_bands_join_up_and_threads_change_no_bit():
    observed = degraded(np.tile(camera(300), (2, 2)), LOPSIDED, 0.01)[0]
    options = {"lam": 0.002, "tol": 0, "max_iter": 12, "boundary": "periodic"}
    images = []
    for threads in (1, 3, None):
        set_thread_limit(threads)
        images.append(restore(observed, LOPSIDED, **options).image)
    assert np.array_equal(images[0], images[1])
    # The seams between bands fall elsewhere in a rolled picture.
    rolled = restore(np.roll(observed, 41, 0), LOPSIDED, **options).image
    assert np.roll(rolled, -41, 0) == pytest.approx(images[0], abs=5e-3)


@pytest.mark.parametrize(
    ("sharp", "blur", "sigma", "lam"),
    [
        (camera(128), "gaussian:2", 0.01, 0.001),
        (camera(128), "motion:15,30", 0.003, 0.0002),
        (camera(128), "none", 0.05, 0.035),
        (camera(300), "disk:5", 0.005, 0.0003),
        (read(SAMPLES / "phantom.png"), "gaussian:1.2", 0.03, 0.01),
    ],
)
def test_default_tolerance_is_within_a_twentieth_of_a_decibel(sharp, blur, sigma, lam):
    observed, truth = degraded(sharp, blur, sigma)
    result, converged = (
        restore(observed, blur, lam=lam, **more) for more in ({}, {"tol": 0, "max_iter": 500})
    )
    assert result.converged
    assert result.iterations < 300
    assert psnr(result.image, truth) == pytest.approx(psnr(converged.image, truth), abs=0.05)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("kernel", [LOPSIDED, LOPSIDED[:3, :3], np.ones((2, 2))])
def test_a_dot_does_not_move(kernel, boundary):
    dot = np.zeros((31, 36))
    dot[14, 20] = 1
    observed = ndimage.convolve(dot, kernel / kernel.sum())
    assert restore(observed, kernel, lam=1e-4, boundary=boundary).image == pytest.approx(
        dot, abs=0.03
    )
