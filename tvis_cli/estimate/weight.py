"""Choosing lambda: the paper's MAP rule, and a search that refines it.

The search works in octaves from the MAP value and solves small crops at each.

* Monte Carlo SURE estimates the error of the blurred estimate without the truth. It is nearly
  ideal when the noise is white and the kernel exact.
* The whitest residual needs no sigma. With white noise it lands one or two octaves above SURE.
  With JPEG or a measured kernel SURE falls far below it, and the size of that gap says how
  little SURE is to be trusted.
* A camera's noise reduction leaves blotches that mislead both. They show where the picture is
  blank, so lambda is raised while deblurring makes blank areas much rougher than they were.
* Impulse noise has no variance to speak of, so pixels are held out and predicted instead.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.model.threads import run_all
from tvis_cli.model.units import normalised
from tvis_cli.solvers.methods import solver_for
from tvis_cli.solvers.outcome import Controls, unreported

# Lambda over contrast. Outside this range nothing more is gained or smoothed.
_LOWEST, _LOWEST_START, _HIGHEST = 2.0**-16, 2.0**-11, 2.0**3
# Octaves of SURE below the whitest residual: trusted up to the first, ignored from the second.
_GAP_TRUSTED, _GAP_HOPELESS = 2, 5
_ABOVE_WHITEST = 0.2
# Roughening of blank areas: to be expected up to the first, surely amplified noise from the second.
_ROUGHENING_USUAL, _ROUGHENING_NOISY = 2.5, 5.0
_PATCH, _BLANK_IN_RESIDUALS, _LEAST_BLANK_SHARE = 16, 2.0, 0.1
# Faint noise cannot be told from a sharp picture's own grain. Smoothing too little forgoes a small
# gain, smoothing too much does harm, so lambda is cut: sigma over contrast, and the share kept.
_FAINT_NOISE = ((0.06, 0.13), (0.5, 1.0))
_BARELY_BLURRED = 0.8  # of the light left in the brightest pixel
_PROBE_SIZE = 0.3  # of the noise
_HELD_OUT_SHARE = 0.1
_IMPULSE_START, _IMPULSE_OCTAVES = 0.25, range(-6, 3)


def laplacian_scale(values: Array) -> float:
    """The paper's beta: the scale of a Laplacian with the variance of `values`."""
    return math.sqrt(0.5 * float(np.var(values, dtype=float))) if values.size else 0.0


def gradient_lengths(plane: Array) -> Array:
    """|grad g| for the paper's backward differences, where both are known."""
    plane = plane.astype(float)
    down = np.diff(plane, axis=0, prepend=plane[:1])
    across = np.diff(plane, axis=1, prepend=plane[:, :1])
    lengths = np.hypot(down, across)
    return np.asarray(lengths[np.isfinite(lengths)])


def map_weight(sigma: float, beta: float) -> float:
    return sigma**2 / beta if beta else 0.0


def _roughness(plane: Array) -> Array:
    """Each patch's root mean square distance from the plane that fits it best."""
    rows, columns = (length // _PATCH for length in plane.shape)
    grid = plane[: rows * _PATCH, : columns * _PATCH].reshape(rows, _PATCH, columns, _PATCH)
    patches = grid.swapaxes(1, 2).reshape(-1, _PATCH, _PATCH).astype(float)
    ramp = np.arange(_PATCH) - (_PATCH - 1) / 2
    tilt = sum((patches.mean(axis=axis) @ ramp) ** 2 for axis in (1, 2)) / (_PATCH * ramp @ ramp)
    return np.sqrt(np.maximum(patches.var(axis=(1, 2)) - tilt, 0))


class _Sample:
    """One crop, solved at any lambda. Values that leave it are in the data's own units."""

    def __init__(self, problem: Problem, share: float, method: str, controls: Controls) -> None:
        self.problem, self.units = normalised(problem)
        self.share = share
        self._solve, self._controls = solver_for(method), controls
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


@dataclass(frozen=True)
class _Search:
    samples: list[_Sample]
    anchor: float

    def lam(self, octave: float) -> float:
        return float(self.anchor * 2.0**octave)

    def best(self, score: Callable[[_Sample, float], float], start: int, octaves: range) -> float:
        """Walk downhill from `start`, then place the minimum between its two neighbours."""
        known: dict[int, float] = {}

        def evaluate(wanted: list[int]) -> None:
            wanted = [octave for octave in wanted if octave not in known and octave in octaves]
            tasks = [(octave, sample) for octave in wanted for sample in self.samples]
            scores = run_all(lambda task: score(task[1], self.lam(task[0])), tasks)
            for (octave, sample), value in zip(tasks, scores, strict=True):
                known[octave] = known.get(octave, 0.0) + sample.share * value

        here = min(max(start, octaves[0]), octaves[-1])
        while True:
            evaluate([here, here - 1, here + 1])
            lowest = min(known, key=known.__getitem__)
            if known[lowest] >= known[here]:
                break
            here = lowest
        if here - 1 not in known or here + 1 not in known:
            return here
        below, above = known[here - 1] - known[here], known[here + 1] - known[here]
        return here + (0.5 * (below - above) / (below + above) if below + above > 0 else 0)

    def calmed(self, octave: float) -> float:
        """`octave`, or the higher one at which blank areas come out no rougher than they were."""
        start = math.floor(octave)
        patches = sum(sample.problem.observed.size for sample in self.samples) / _PATCH**2

        def roughening(at: int) -> float:
            parts = run_all(lambda s: s.roughening(self.lam(at), self.lam(start)), self.samples)
            ratios = np.concatenate(parts)
            enough = len(ratios) >= max(_LEAST_BLANK_SHARE * patches, 8)
            return math.log2(np.median(ratios) + 1e-6) if enough else 0.0

        logs = [roughening(start)]
        usual, noisy = math.log2(_ROUGHENING_USUAL), math.log2(_ROUGHENING_NOISY)
        while logs[0] > usual and logs[-1] > 0 and len(logs) < 8:
            logs.append(roughening(start + len(logs)))
        octaves = start + np.arange(len(logs))
        calm = np.interp(0, np.maximum.accumulate(np.negative(logs)), octaves)
        need = np.interp(np.interp(octave, octaves, logs), (usual, noisy), (0, 1))
        return octave + float(need * max(calm - octave, 0))


def _steps(problem: Problem, method: str) -> int:
    """Enough for the picture to settle. A fixed count keeps SURE's two solves comparable."""
    if method == "swis" or problem.noise != "gaussian":
        return 60
    return 30 if problem.kernel.size > 1 else 14


def search_weight(
    crops: Sequence[tuple[Problem, float]],
    lam_map: float,
    sigma: float,
    gain: float = 0.0,
    wavelet: str | None = None,
    sigma_is_estimated: bool = False,
) -> float:
    """The best lambda for a plane, given crops of it with their shares. See the module's text."""
    first = crops[0][0]
    method = "swis" if wavelet else "split"
    controls = Controls(0, _steps(first, method), "fista", wavelet or "sym4")
    samples = [_Sample(problem, share, method, controls) for problem, share in crops]
    if not any(sample.problem.observed.any() for sample in samples):
        return 0.0
    if first.noise == "impulse":
        search = _Search(samples, _IMPULSE_START)
        return search.lam(search.best(_Sample.prediction_error, 0, _IMPULSE_OCTAVES))

    unit = math.sqrt(sum(sample.share * sample.units.contrast**2 for sample in samples))
    if first.noise == "poisson":  # whose misfit is about a squared error over the mean signal
        signal = sum(s.share * (-s.problem.black * s.units.contrast) for s in samples)
        sigma, lam_map, unit = 0.0, lam_map / (signal or unit), unit / (signal or unit)
    search = _Search(samples, min(max(lam_map, _LOWEST_START * unit), unit))
    low, high = (round(math.log2(limit * unit / search.anchor)) for limit in (_LOWEST, _HIGHEST))

    def risk(sample: _Sample, lam: float) -> float:
        return sample.risk(lam, sigma, gain)

    if first.kernel.size == 1 and sigma == gain == 0:
        return 0.0
    # Without blur, texture colours the residual at every lambda; so does uneven photon noise.
    if first.kernel.max() > _BARELY_BLURRED or first.noise == "poisson":
        caution = np.interp(sigma / unit, *_FAINT_NOISE) if sigma and sigma_is_estimated else 1
        return float(caution) * search.lam(search.best(risk, 0, range(low, high + 1)))
    whitest = search.best(_Sample.colour, -1, range(low, high + 1))
    lowest = max(math.floor(whitest) - _GAP_HOPELESS, low)
    sure = search.best(risk, round(whitest) - 1, range(lowest, high + 1))
    shift = np.interp(
        whitest - sure, (_GAP_TRUSTED, _GAP_HOPELESS), (-_GAP_TRUSTED, _ABOVE_WHITEST)
    )
    return search.lam(search.calmed(max(sure, whitest + float(shift))))
