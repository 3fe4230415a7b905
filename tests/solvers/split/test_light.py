"""Restoring through a curve, against formulas and a convex solver."""

import cvxpy as cp
import numpy as np
import pytest
from convex import Convex
from helpers import LOPSIDED, camera
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from tvis_cli import restore
from tvis_cli.model.curve import SRGB, Curve
from tvis_cli.model.problem import Problem
from tvis_cli.solvers.methods import Controls, unreported
from tvis_cli.solvers.split.light import Light
from tvis_cli.solvers.split.loop import solve


def light_of(stored):
    return ((stored + 0.055) / 1.055) ** 2.4


def slope_at(light):
    return 1.055 / 2.4 * light ** (1 / 2.4 - 1)


@given(st.floats(0, 1), st.floats(0, 0.1), st.floats(-2, 0), st.floats(0.5, 9))
def test_values_come_back_from_light_in_any_units(bend, contrast, black, span):
    stored = np.float32(black + span * np.linspace(-0.05, 1.2, 63).reshape(7, 9))
    problem = Problem(
        observed=stored,
        kernel=LOPSIDED,
        lam=0,
        curve=Curve(bend, contrast),
        black=black,
        white=black + span,
    )
    light = Light(problem)
    assert (np.diff(light.of(stored).ravel()) > 0).all()
    assert light.stored(light.of(stored)) == pytest.approx(stored, abs=2e-4 * span)


def test_it_reaches_the_optimum_of_the_weighted_objective(monkeypatch):
    random, seen = np.random.default_rng(0), []
    soft = ndimage.convolve(light_of(0.2 + 0.75 * camera(40)[24:35, 17:30]), LOPSIDED, mode="wrap")
    stored = 1.055 * soft ** (1 / 2.4) - 0.055 + 0.01 * random.standard_normal(soft.shape)
    stored[3, 4] += 0.3  # past the limit of squared errors
    weigh = Light.weigh

    def watched(self, estimate, weights):
        weigh(self, estimate, weights)
        unit = self.of(np.ones((1, 1))).item()
        seen.append((weights * unit, estimate / unit))

    monkeypatch.setattr(Light, "weigh", watched)
    problem = Problem(
        observed=np.float32(stored), kernel=LOPSIDED, lam=0.004, boundary="periodic", curve=SRGB
    )
    solution = solve(problem, Controls(tol=0, max_iter=3000), unreported)
    smooth = [
        ndimage.convolve(u.clip(0), np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")
        for _, u in seen
    ]
    weights = seen[-1][0]
    assert weights == pytest.approx(np.sqrt(slope_at(smooth[0]) * slope_at(smooth[1])), rel=0.01)
    data = light_of(stored)

    def misfit(v, g):
        return cp.sum(cp.huber(cp.multiply(slope_at(g), v - g), problem.outlier)) / 2

    oracle = Convex(data, LOPSIDED, 0.004, 3, "periodic", misfit, weights)
    result = solution.picture
    light = np.where(result > 0.04045, light_of(result), result / 12.92)
    assert result.max() < 1
    assert oracle.at(light) == pytest.approx(oracle.minimum(oracle.u >= 0), rel=3e-3)


@pytest.mark.parametrize("lam", ["auto", 0.05])
def test_a_dither_keeps_its_brightness(lam):
    tones = Image.fromarray(np.uint8(255 * camera(201)))
    dithered = np.asarray(tones.convert("1").convert("L"))
    result = restore(dithered, "gaussian:1", curve="srgb", lam=lam)
    assert result.image.clip(0, 255).mean() == pytest.approx(dithered.mean(), rel=0.08)
