"""One crop, solved at any lambda, and the measures by which lambdas are compared."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.camera.levels import noise_level_function
from tvis_cli.estimate.echoes import patches_of, ripples, roughness
from tvis_cli.model.arrays import Array
from tvis_cli.model.camera import at_either_end, photon_variance
from tvis_cli.model.gradient import gradient_lengths
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.solvers.methods import Controls, solve_briefly, solver_for, unreported

_OPEN_STEPS = 14
_PERIODIC_STEPS = 12

_PROBE_SIZE = 0.3  # as a share of the noise
_FAINTEST_NOISE = 0.01  # that is assumed, as a share of the contrast
_FEWEST_PIXELS_FOR_LEVELS = 4000
# Noise depends on the brightness if its variances at two levels differ by this factor.
_UNEVEN_NOISE = 2.0
_HELD_OUT_SHARE = 0.1
_MIN_GLARE_OVER_SIGNAL = 100
_MAX_GLARE_SHARE = 0.2  # of a crop, that may be left out for it
# With less of a crop than this between black and white, it is a drawing and not a clipped photo.
_LEAST_UNCLIPPED = 0.1


class _Completion:
    """A periodic stand-in for a crop with an open boundary, whose steps cost half as much.

    It surrounds the crop with what one open solve of `problem` expects there.
    """

    def __init__(self, problem: Problem) -> None:
        solution = solve_briefly(problem, _OPEN_STEPS)
        self._inner = solution.frame.observed
        self._whole = solution.frame.filter(solution.estimate, solution.frame.response)

    def solved(self, problem: Problem) -> tuple[Array, Array]:
        """The picture and its blur, for the same crop with any data and lambda."""
        observed = self._whole.copy()
        observed[self._inner] = problem.observed
        periodic = replace(problem, observed=observed, boundary="periodic")
        solution = solve_briefly(periodic, _PERIODIC_STEPS)
        return solution.picture[self._inner], solution.frame.blur(solution.estimate)[self._inner]


class Spectra(NamedTuple):
    """Of a fit, in the `cells` of the frequency plane. Each sums to a mean over the pixels."""

    share: Array  # of all frequencies
    residual: Array  # the power of g - k * u
    degrees_of_freedom: Array  # how far k * u follows a change in g


def _steps(problem: Problem, wavelet: str | None) -> int:
    """How many steps settle a trial. A fixed count keeps a probe's two solves comparable."""
    if problem.observed.ndim == 3:
        return 22 if problem.has_missing_cone else 26
    if wavelet or problem.noise != "gaussian" or problem.prior == "hessian":
        return 80 if problem.noise == "impulse" else 60
    return 30 if problem.kernel.size > 1 else 14


def _glare(problem: Problem) -> Array:
    """Around the brightest points, whose errors would outweigh all that the faint light can say."""
    from scipy import ndimage

    is_bright = problem.observed - problem.dark > _MIN_GLARE_OVER_SIGNAL * problem.signal
    glare = np.asarray(ndimage.maximum_filter(is_bright, 5))
    return glare if glare.mean() < _MAX_GLARE_SHARE else np.zeros_like(glare)


def _spectrum(plane: Array) -> Array:
    return np.fft.rfft2(plane, norm="ortho")


class Trial:
    """Values that leave it are in the data's own units.

    A `wavelet` means the method is swis, and `uneven` that the noise may grow with brightness.
    """

    def __init__(self, problem: Problem, share: float, wavelet: str | None, uneven: bool) -> None:
        self.problem, self.units = normalised(problem)
        self.share, self._uneven = share, uneven
        self._solve = solver_for("swis" if wavelet else "split")
        steps = _steps(problem, wavelet)
        self._controls = Controls(tol=0, max_iter=steps, accelerate="fista", wavelet=wavelet or "")
        self._known = np.ones(problem.observed.shape, bool)
        for untrusted in (problem.missing, problem.clipped):
            if untrusted is not None:
                self._known &= ~untrusted
        if problem.prior == "hessian":
            self._known &= ~_glare(self.problem)
        is_open_blur = problem.boundary == "open" and problem.kernel.size > 1
        self._completes = problem.is_plain and is_open_blur and not wavelet
        self._completion: _Completion | None = None
        self._fits: dict[float, tuple[Array, Array]] = {}

    def prepare(self, lam: float) -> None:
        """Call it before any threads, so that it cannot matter which lambda they try first."""
        if self._completes and self._completion is None:
            self._completion = _Completion(replace(self.problem, lam=self.units.weight(lam)))

    def _solved(self, problem: Problem, lam: float) -> tuple[Array, Array]:
        """The picture, and its blur."""
        self.prepare(lam)
        problem = replace(problem, lam=self.units.weight(lam))
        if self._completion:
            return self._completion.solved(problem)
        solution = self._solve(problem, self._controls, unreported)
        return solution.picture, solution.prediction

    def _fit(self, lam: float) -> tuple[Array, Array]:
        if lam not in self._fits:
            self._fits[lam] = self._solved(self.problem, lam)
        return self._fits[lam]

    @cached_property
    def _noisy(self) -> Array:
        """The known pixels, without the areas where clipping has removed the noise."""
        extreme = at_either_end(self.problem.observed)
        clipped = np.zeros_like(extreme)
        squares = extreme[1:, 1:] & extreme[1:, :-1] & extreme[:-1, 1:] & extreme[:-1, :-1]
        for corner in (clipped[1:, 1:], clipped[1:, :-1], clipped[:-1, 1:], clipped[:-1, :-1]):
            corner |= squares
        noisy = self._known & ~clipped
        return noisy if noisy.mean() > _LEAST_UNCLIPPED else self._known

    @cached_property
    def _relative_variances(self) -> Array | float:
        """Each pixel's variance over the mean, where noise clearly depends on brightness."""
        g = self.problem.observed
        corners = g[1:, 1:], g[:-1, :-1], g[1:, :-1], g[:-1, 1:]
        usable = self._noisy[1:, 1:] & self._noisy[:-1, :-1]
        if (
            not self._uneven
            or self.problem.kernel.size == 1
            or usable.sum() < _FEWEST_PIXELS_FOR_LEVELS
        ):
            return 1.0
        level = np.mean(corners, axis=0)[usable]
        detail = (corners[0] + corners[1] - corners[2] - corners[3])[usable]
        found = noise_level_function(level, detail, tenths=9)  # the largest tenth is the scene's
        if found is None or not found[1].max() > _UNEVEN_NOISE * found[1].min():
            return 1.0
        return np.interp(g, *found)

    @cached_property
    def _probe(self) -> Array:
        signs = np.random.default_rng(0).integers(0, 2, self._known.shape) * 2 - 1
        return (signs * self._known).astype(np.float32)

    def _residual(self, lam: float) -> Array:
        return np.asarray(self.problem.observed - self._fit(lam)[1], float)

    def _response(self, lam: float, sigma: float) -> Array:
        """How the blurred fit moves with the probe."""
        size = _PROBE_SIZE * max(sigma / self.units.contrast, _FAINTEST_NOISE)
        nudged = self.problem.observed + np.float32(size) * self._probe
        moved = self._solved(replace(self.problem, observed=nudged), lam)[1] - self._fit(lam)[1]
        return np.asarray(moved / size, float)

    def _in_cells(self, spectrum: Array) -> Array:
        return cells.summed(spectrum, self.problem.observed.shape)

    def spectra(self, lam: float, sigma: float) -> Spectra:
        """The fit's spectra. Its white probe serves any noise, since cells are weighted later."""
        residual = np.abs(_spectrum(self._residual(lam) * self._noisy)) ** 2
        probe, weighted = (
            _spectrum(self._probe * self._noisy * v) for v in (1, self._relative_variances)
        )
        return Spectra(
            share=self._in_cells((weighted.conj() * probe).real),
            residual=self._in_cells(residual) * self.units.contrast**2,
            degrees_of_freedom=self._in_cells(
                (weighted.conj() * _spectrum(self._response(lam, sigma))).real
            ),
        )

    def photon_variance(self, gain: float) -> Array:
        above_offset = (self.problem.observed - self.problem.black).astype(float)
        return photon_variance(above_offset, gain * self.units.contrast)

    def photon_risk(self, lam: float, gain: float, colour: Array) -> float:
        """SURE, up to a constant, for the photons' variance times `colour`."""
        scale = self.units.contrast
        variance = self.photon_variance(gain)
        response = _spectrum(self._response(lam, math.sqrt(np.mean(variance * self._known))))
        degrees_of_freedom = self._in_cells(
            (_spectrum(variance * self._probe).conj() * response).real
        )
        squared_error = np.mean(self._residual(lam) ** 2 * self._known) * scale**2
        return float(squared_error + 2 * np.sum(colour * degrees_of_freedom))

    def probed(self, lam: float, sigma: float) -> tuple[Array, Array, Array]:
        """The residual, the probe and the fit's response to it, all 0 where a pixel is unknown."""
        residual = self._residual(lam) * self.units.contrast
        return residual * self._known, self._probe, self._response(lam, sigma) * self._known

    def residual_level(self, lam: float) -> float:
        squares = self._residual(lam)[self._noisy] ** 2
        return math.sqrt(squares.mean()) * self.units.contrast if squares.size else 0.0

    def traits(self, lam: float) -> tuple[Array, Array, Array]:
        """At the pixels that have noise: the result's slope, its blur, and the residual."""
        picture, blurred = self._fit(lam)
        slopes = gradient_lengths(picture).reshape(picture.shape)[self._noisy]
        return (
            slopes * self.units.contrast,
            self.units.restored(blurred[self._noisy], np.dtype(np.float64)),
            self._residual(lam)[self._noisy] * self.units.contrast,
        )

    def residual_through(self, lam: float, weights: Array) -> float:
        """The residual's level when the frequency `cells` have these weights."""
        power = self._in_cells(np.abs(_spectrum(self._residual(lam) * self._noisy)) ** 2)
        share = self._in_cells(np.abs(_spectrum(self._probe * self._noisy)) ** 2)
        level = np.sum(weights * power) / (np.sum(weights * share) or 1)
        return math.sqrt(level) * self.units.contrast

    def input_roughness(self) -> Array:
        plane = np.where(self._known, self.problem.observed, np.nan)
        return roughness(patches_of(plane)) * self.units.contrast

    def picture(self, lam: float) -> Array:
        """The restored crop, by an open solve, whose sides ring less than the search's trials."""
        problem = replace(self.problem, lam=self.units.weight(lam))
        picture = self._solve(problem, self._controls, unreported).picture
        return self.units.restored(picture, np.dtype(np.float32))

    def ripples(self, lam: float) -> Array:
        return ripples(patches_of(self._fit(lam)[0])) * self.units.contrast

    def prediction_error(self, lam: float) -> float:
        """The error on held-out pixels. It is capped, because some of them are impulses."""
        held_out = np.random.default_rng(0).random(self._known.shape) < _HELD_OUT_SHARE
        _, blurred = self._solved(replace(self.problem, missing=held_out | ~self._known), lam)
        errors = np.minimum(np.abs(blurred - self.problem.observed), 0.5) * (held_out & self._known)
        return float(errors.mean(dtype=float)) * self.units.contrast


def pooled_contrast(trials: Sequence[Trial]) -> float:
    return math.sqrt(sum(trial.share * trial.units.contrast**2 for trial in trials))
