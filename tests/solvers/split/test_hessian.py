from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from convex import Convex, matrix
from helpers import LOPSIDED, MIRRORED, camera, degraded

from tvis_cli import restore
from tvis_cli.model.problem import Problem
from tvis_cli.runtime.threads import set_thread_limit
from tvis_cli.solvers.methods import Controls
from tvis_cli.solvers.split import loop, priors

SMALL = np.float32(degraded(camera(64)[::4, ::3], LOPSIDED, 0.02)[0].clip(0.01))
MISFITS = {
    "gaussian": None,
    "poisson": lambda v, g: cp.sum(cp.kl_div(g, v)),
    "impulse": lambda v, g: cp.norm1(v - g),
}


def hessian(u, boundary):
    """Outside an open frame there is NaN, so that no difference which reaches there counts."""
    outside = {"periodic": {"mode": "wrap"}, "replicate": {"mode": "edge"}}
    p = np.pad(u, 1, **outside.get(boundary, {"constant_values": np.nan}))
    parts = (
        np.diff(p[:, 1:-1], 2, axis=0),
        np.diff(p[1:-1], 2, axis=1),
        np.sqrt(2) * np.diff(np.diff(p[1:, 1:], axis=0), axis=1),
    )
    return np.nan_to_num(parts)


@pytest.mark.parametrize(
    ("noise", "boundary", "kernel", "floor"),
    [
        ("gaussian", "open", LOPSIDED, None),
        ("gaussian", "periodic", LOPSIDED, np.float32(np.indices(SMALL.shape)[1] / 60)),
        ("gaussian", "replicate", MIRRORED, None),
        ("poisson", "open", LOPSIDED, 0.0),
        ("impulse", "periodic", LOPSIDED, None),
    ],
)
def test_reaches_the_convex_optimum(monkeypatch, noise, boundary, kernel, floor):
    made, make, steps = [], priors.PRIORS["hessian"], []
    monkeypatch.setitem(
        priors.PRIORS, "hessian", lambda *given: made.append(make(*given)) or made[0]
    )
    lam = 0.005 if noise == "gaussian" else 0.05
    problem = Problem(
        observed=SMALL,
        kernel=kernel,
        lam=lam,
        prior="hessian",
        boundary=boundary,
        noise=noise,
        floor=floor,
        signal=0.3,
    )
    solution = loop.solve(problem, Controls(tol=0, max_iter=1800), steps.append)
    oracle = Convex(SMALL, kernel, 0, 1, boundary, MISFITS[noise])
    support = np.s_[: oracle.shape[0], : oracle.shape[1]]
    weights = made[0].weights[support]
    parts = [
        matrix(lambda u, i=i: hessian(u, boundary)[i], oracle.shape) @ oracle.u for i in range(3)
    ]
    oracle.objective += lam * weights.ravel() @ cp.norm(cp.vstack(parts), axis=0)
    reached = oracle.at(solution.estimate[support])
    assert weights.max() > 2 * weights.min()
    assert steps[-1].fidelity + lam * steps[-1].tv == pytest.approx(reached, rel=1e-3)
    bounds = [] if floor is None else [oracle.u >= np.ravel(floor)]
    assert reached == pytest.approx(oracle.minimum(*bounds), rel=1e-3)


def test_slabs_join_up_and_threads_change_no_bit():
    observed = degraded(np.tile(camera(300), (2, 2)), LOPSIDED, 0.01)[0]
    problem = Problem(
        observed=np.float32(observed),
        kernel=LOPSIDED,
        lam=0.002,
        prior="hessian",
        boundary="periodic",
    )

    def solved(problem):
        return loop.solve(problem, Controls(tol=0, max_iter=8), lambda step: None).picture

    images = []
    for threads in (1, 3, None):
        set_thread_limit(threads)
        images.append(solved(problem))
    assert np.array_equal(images[0], images[1])
    rolled = solved(replace(problem, observed=np.roll(problem.observed, 41, 0)))
    assert np.roll(rolled, -41, 0) == pytest.approx(images[0], abs=1e-3)


def test_a_ramp_costs_nothing():
    ramp = np.add.outer(np.arange(40), 2.0 * np.arange(51))
    result = restore(ramp, "none", prior="hessian", lam=50, tol=0, max_iter=200)
    assert result.image == pytest.approx(ramp, abs=0.2)
