"""One crop, solved at any lambda, and the measures by which lambdas are compared."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.solvers.methods import solver_for
from tvis_cli.solvers.outcome import Controls, unreported

PATCH = 16
_BLANK_IN_RESIDUALS = 2.0
_PROBE_SIZE = 0.3  # of the noise
_HELD_OUT_SHARE = 0.1


def _steps(problem: Problem, wavelet: str | None) -> int:
    """Enough for the picture to settle. A fixed count keeps SURE's two solves comparable."""
    if wavelet or problem.noise != "gaussian":
        return 80 if problem.noise == "impulse" else 60
    return 30 if problem.kernel.size > 1 else 14


def _roughness(plane: Array) -> Array:
    """Each patch's root mean square distance from the plane that fits it best."""
    rows, columns = (length // PATCH for length in plane.shape)
    grid = plane[: rows * PATCH, : columns * PATCH].reshape(rows, PATCH, columns, PATCH)
    patches = grid.swapaxes(1, 2).reshape(-1, PATCH, PATCH).astype(float)
    ramp = np.arange(PATCH) - (PATCH - 1) / 2
    tilt = sum((patches.mean(axis=axis) @ ramp) ** 2 for axis in (1, 2)) / (PATCH * ramp @ ramp)
    return np.sqrt(np.maximum(patches.var(axis=(1, 2)) - tilt, 0))


class Trial:
    """Values that leave it are in the data's own units. A `wavelet` means the method is swis."""

    def __init__(self, problem: Problem, share: float, wavelet: str | None) -> None:
        self.problem, self.units = normalised(problem)
        self.share = share
        self._solve = solver_for("swis" if wavelet else "split")
        self._controls = Controls(
            tol=0, max_iter=_steps(problem, wavelet), accelerate="fista", wavelet=wavelet or ""
        )
        self._known = np.ones(problem.observed.shape, bool)
        for untrusted in (problem.missing, problem.clipped):
            if untrusted is not None:
                self._known &= ~untrusted
        self._fits: dict[float, tuple[Array, Array]] = {}

    def _solved(self, problem: Problem, lam: float) -> tuple[Array, Array]:
        """The picture, and its blur."""
        problem = replace(problem, lam=self.units.weight(lam))
        solution = self._solve(problem, self._controls, unreported)
        return solution.picture, solution.frame.blur(solution.estimate)

    def _fit(self, lam: float) -> tuple[Array, Array]:
        if lam not in self._fits:
            self._fits[lam] = self._solved(self.problem, lam)
        return self._fits[lam]

    def _residual(self, lam: float) -> Array:
        return np.asarray((self.problem.observed - self._fit(lam)[1]) * self._known, float)

    def colour(self, lam: float) -> float:
        """The energy of the residual's autocorrelation: 1 for white noise, more for any other."""
        power = np.abs(np.fft.rfft2(self._residual(lam))) ** 2
        return float(np.mean(power**2) / (2 * np.mean(power) ** 2)) if power.any() else 1.0

    def roughening(self, lam: float, noise_at: float) -> Array:
        """Roughness after over before, in the patches that hold little more than the residual."""
        noise = math.sqrt(np.mean(self._residual(noise_at) ** 2))
        before = _roughness(self.problem.observed)
        blank = before < _BLANK_IN_RESIDUALS * noise
        return _roughness(self._fit(lam)[0])[blank] / np.maximum(before[blank], noise)

    @cached_property
    def _probe(self) -> Array:
        signs = np.random.default_rng(0).integers(0, 2, self._known.shape) * 2 - 1
        return (signs * self._known).astype(np.float32)

    def risk(self, lam: float, sigma: float, gain: float) -> float:
        """SURE, up to a constant, for noise of variance sigma^2 + gain * (value - black)."""
        problem, scale = self.problem, self.units.contrast
        variance = (sigma / scale) ** 2 + gain / scale * np.maximum(
            problem.observed - problem.black, 0
        )
        size = _PROBE_SIZE * max(math.sqrt(variance.mean()), 0.004)
        nudged = replace(problem, observed=problem.observed + np.float32(size) * self._probe)
        response = (self._solved(nudged, lam)[1] - self._fit(lam)[1]) / size
        risk = self._residual(lam) ** 2 + 2 * variance * self._probe * response
        return float(risk.mean()) * scale**2

    def prediction_error(self, lam: float) -> float:
        """On pixels left out of the fit. It is capped, because some of them are impulses."""
        held_out = np.random.default_rng(0).random(self._known.shape) < _HELD_OUT_SHARE
        _, blurred = self._solved(replace(self.problem, missing=held_out | ~self._known), lam)
        errors = np.minimum(np.abs(blurred - self.problem.observed), 0.5) * (held_out & self._known)
        return float(errors.mean(dtype=float)) * self.units.contrast
