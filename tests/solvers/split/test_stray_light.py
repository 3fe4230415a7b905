import cvxpy as cp
import numpy as np
import pytest
import tifffile
from helpers import data_files

from benchmarks.specimens import Body
from tvis_cli import restore
from tvis_cli.model.problem import Problem
from tvis_cli.settings import Voxel
from tvis_cli.solvers.methods import Controls
from tvis_cli.solvers.split import loop, priors
from tvis_cli.solvers.split.fits import pointwise

pytestmark = pytest.mark.quality


def test_stray_light_and_the_cost_of_light_reach_the_convex_optimum(monkeypatch):
    random, shape, lam, room = np.random.default_rng(0), (3, 4, 5), 0.02, 0.05
    g, kernel = np.float32(random.random(shape) ** 3), random.random((2, 3, 2))
    kernel /= kernel.sum()
    made, make, steps = [], priors.PRIORS["hessian"], []
    monkeypatch.setitem(priors.PRIORS, "hessian", lambda *a: made.append(make(*a)) or made[0])
    rooms = np.outer([1, 0.3, 0, 0.3], [1, 0.5, 0.1]) * room
    monkeypatch.setattr(pointwise, "stray_room", lambda *_: rooms)
    problem = Problem(
        observed=g,
        kernel=kernel,
        lam=lam,
        prior="hessian",
        boundary="periodic",
        has_missing_cone=True,
        floor=0.0,
        signal=0.2,
    )
    solution = loop.solve(problem, Controls(tol=0, max_iter=3000), steps.append)

    def matrix(operator):
        return np.transpose([operator(unit.reshape(shape)).ravel() for unit in np.eye(g.size)])

    def step(values, axis, by=1):
        return np.roll(values, -by, axis) - values

    def blurred(x):
        taps = np.ndenumerate(kernel)
        return sum(tap * np.roll(x, np.subtract(at, 1), (0, 1, 2)) for at, tap in taps)

    u, white = cp.Variable(g.size, nonneg=True), cp.Variable(g.size)
    stray = matrix(lambda x: np.fft.irfft2(np.fft.rfft2(x) * rooms**0.5, shape[1:])) @ white
    bends = [matrix(lambda x, a=a: step(step(x, a), a, -1)) for a in range(3)]
    pairs = ((0, 1), (0, 2), (1, 2))
    bends += [2**0.5 * matrix(lambda x, a=a, b=b: step(step(x, a), b)) for a, b in pairs]
    factor, weights = made[0].cost_of_light[0], made[0].weights.ravel()
    prior = weights @ cp.norm(cp.vstack([bend @ u for bend in bends]), axis=0)
    prior += factor * weights**2 @ u + cp.sum_squares(white) / 2
    recorded = matrix(blurred) @ u + stray
    least = cp.Problem(cp.Minimize(cp.sum_squares(recorded - g.ravel()) / 2 + lam * prior))
    assert steps[-1].fidelity + lam * steps[-1].tv == pytest.approx(least.solve(), rel=2e-3)
    assert solution.prediction.ravel() == pytest.approx(recorded.value, abs=2e-3)


@pytest.mark.parametrize(
    ("body", "peak", "sample"),
    [
        (Body(6, 4, Voxel(0.45, 0.6)), 5000, 1.515),
        (Body(4, 3, Voxel(0.25, 0.35), True), 600, 1.45),
        (Body(8, 4.3, Voxel(0.5, 0.5)), 10_000, 1.38),
    ],
    ids=["exact", "aberrated", "coarse"],
)
def test_a_flat_body_keeps_its_thickness(body, peak, sample):
    truth, stored = body.stack(peak, sample, seed=7)
    result = restore(stored, "widefield:1.4,520", voxel=body.voxel)
    assert body.thickness_in(result.image) == pytest.approx(body.thickness_in(truth), rel=0.2)
    assert result.warnings == ()


@pytest.mark.parametrize("path", data_files("stacks/bead.tif"))
def test_a_real_bead_has_no_sheet_on_its_faces(path):
    stack = tifffile.imread(path)
    image = restore(stack, path.with_name("bead_psf.tif"), lam=2e-3).image
    assert image[[0, 1, -2, -1]].max() - image.min() < 0.01 * np.ptp(image)
