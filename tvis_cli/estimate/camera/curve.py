"""Which tone curve lies between the blur and the stored values, if any.

Under the wrong one, a strong edge comes out with echoes. So some crops are restored through each,
and compared by how flat they are between their edges, and how well they fit. Both are taken as
logarithms: the plain minima would be ruled by a few large errors of the kernel.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.camera.ceiling import has_lamps
from tvis_cli.estimate.camera.patterns import blocking_in
from tvis_cli.estimate.camera.white_noise import blocks_of, estimate_noise
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.gauge.reading import read
from tvis_cli.estimate.scene import is_points
from tvis_cli.estimate.weight.sampling import crop_side
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.blur import Blur
from tvis_cli.model.curve import SRGB, Curve
from tvis_cli.model.gradient import slopes_between
from tvis_cli.model.kernels import energy, radius
from tvis_cli.model.planes import Planes
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.runtime.threads import run_all
from tvis_cli.solvers.methods import solve_briefly

_STRAIGHT = Curve(bend=0)
USUAL = Curve(contrast=0.05)
_OTHERS = (SRGB, Curve(contrast=0.075), Curve(bend=0.6, contrast=0.02))

_TRIAL_STEPS = 40  # with fewer, a curve has settled less, and looks smoother
_TRIAL_LAMBDA = 0.002
_LAMBDA_OF_SIGMA = 0.3  # at least, or the roughness would be mostly noise
_CROPS = 4
_MOST_PIXELS = 250_000  # in all of them, but there are at least two
_LEAST_INNER_SIDE = 48
# Under these, slopes and residuals are all alike.
_FAINT_SLOPE = 0.01
_FAINT_RESIDUAL = 0.002
_BLACK = 0.03  # what is darker does not count: any curve flattens a black ground
_WEIGHT_OF_FIT = 0.5
# Leads that prove nothing. A round blur has few zeros to tell curves apart by.
_CHANCE_LEAD = 0.003
_CHANCE_LEAD_IF_ROUND = 0.02
# A camera that has a curve also colours the noise or compresses it, and burns lamps out. Without
# those signs, software probably made the blur.
_CHANCE_LEAD_IF_UNPROCESSED = 0.03
# Unprocessed noise is up to this much louder at middle frequencies than at high ones.
_MAX_COLOUR_IF_UNPROCESSED = 1.35
_MAX_THINNESS_IF_ROUND = 0.3  # the squared radius over the area, which is 0.16 for a disk
_MAX_RADIUS_OF_SPOT = 2.5
_ENOUGH_PIXELS = 170_000  # with fewer, chance does more
_HOPELESS_LAG = 0.04  # behind what is needed, on the first crop, after which no more are tried


class Sample(NamedTuple):
    """A crop of green, or of the only channel, as stored values from 0 to 1."""

    values: Array  # NaN where missing
    burnt: Array

    def problem(self, kernel: Array, lam: float, curve: Curve) -> Problem:
        missing = np.isnan(self.values)
        return Problem(
            observed=self.values,
            kernel=kernel,
            lam=lam,
            curve=curve,
            missing=missing,
            clipped=self.burnt,
        )


def sample_at(planes: Planes, window: Window) -> Sample:
    stored = replace(planes, is_opponent=False, camera=replace(planes.camera, linear=False))
    channel = planes.count // 2
    return Sample(
        stored.plane(window, channel), planes.saturated(planes.pixels[window][..., channel])
    )


def _smoothed(values: Array) -> Array:
    """Over 3x3 pixels, without the rim. SciPy is slow to import."""
    rows = values[:-2] + values[1:-1] + values[2:]
    return np.asarray((rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 9)


def _score(sample: Sample, kernel: Array, lam: float, curve: Curve) -> float:
    """Lower is better. The crop's sides are slow to settle, and do not count."""
    problem, units = normalised(sample.problem(kernel, lam, curve))
    solution = solve_briefly(problem, _TRIAL_STEPS)
    inner = tuple(slice(taps // 2, -(taps // 2) or None) for taps in kernel.shape)
    picture = units.restored(solution.picture[inner], np.dtype(np.float32)).clip(0, 1)
    residual = (solution.prediction - problem.observed) * units.contrast
    residual[np.isnan(sample.values) | (sample.burnt & (residual > 0))] = 0
    roughness = np.log(_smoothed(slopes_between(picture[:-1], picture[1:])) + _FAINT_SLOPE)
    misfit = np.log(_smoothed(np.abs(residual[inner][1:, 1:])) + _FAINT_RESIDUAL)
    is_lit = _smoothed(sample.values[inner][1:, 1:]) > _BLACK
    return float(np.mean((roughness + _WEIGHT_OF_FIT * misfit) * is_lit, dtype=float))


def is_surely_from_camera(planes: Planes, kernel: Array) -> bool:
    """Whether its file or burnt-out lamps point to a camera."""
    return planes.observation.is_from_camera or has_lamps(planes, kernel)


def is_processed(planes: Planes, kernel: Array) -> bool:
    """Whether anything points to a camera. Faint texture can pass for its coloured noise."""
    has_signs = is_surely_from_camera(planes, kernel) or blocking_in(planes, 0)
    if has_signs or not (reading := read(planes)):
        return True
    fine, middle, _ = reading.noise[0]
    return bool(middle >= _MAX_COLOUR_IF_UNPROCESSED * fine)


class CurveTrial:
    """The most detailed crops, restored with their kernels."""

    def __init__(self, planes: Planes, blur: Blur, is_redrawn: bool = False) -> None:
        """A kernel that was redrawn through the curve has had its own chance to suit it."""
        self._is_redrawn, self._is_exact, kernel = is_redrawn, blur.is_exact, blur.taps
        has_room = min(planes.shape) >= max(kernel.shape) + _LEAST_INNER_SIDE
        side = crop_side(kernel)
        count = min(max(_MOST_PIXELS // side**2, 2), _CROPS)
        windows = most_detailed(planes.pixels, planes.missing, side, count)
        self._samples = [sample_at(planes, window) for window in windows if has_room]
        self._kernels = [planes.kernel_at(blur, window, planes.count // 2) for window in windows]
        sigmas = [estimate_noise(blocks_of(s.values), s.values) for s in self._samples[:1]]
        self._lam = max([_TRIAL_LAMBDA, *(_LAMBDA_OF_SIGMA * sigma for sigma in sigmas)])
        self._planes, self._pixels = planes, math.prod(planes.shape)
        self._kernel, self._scores = kernel, dict[tuple[Curve, int], float]()

    def _means(self, curves: Sequence[Curve], count: int) -> list[float]:
        numbers, scores = range(min(count, len(self._samples))), self._scores
        new = [(curve, n) for curve in curves for n in numbers if (curve, n) not in scores]
        found = run_all(
            lambda task: _score(self._samples[task[1]], self._kernels[task[1]], self._lam, task[0]),
            new,
        )
        scores.update(zip(new, found, strict=True))
        return [float(np.mean([scores[curve, n] for n in numbers])) for curve in curves]

    def lead(self) -> float:
        """By how much a usual camera's curve beats none, as a share of the result's roughness."""
        if not self._samples:
            return -_HOPELESS_LAG
        # A lens under a curve leads on every crop. A found shake may be given a start afterwards.
        needed = min(self._least_lead, _CHANCE_LEAD_IF_ROUND)
        hopeless = 0.0 if self._is_round and self._is_exact else needed - _HOPELESS_LAG
        for count in (1, _CROPS):
            straight, usual = self._means((_STRAIGHT, USUAL), count)
            if straight - usual < hopeless:
                break
        return straight - usual

    @cached_property
    def _is_round(self) -> bool:
        size = radius(self._kernel)
        return size < _MAX_RADIUS_OF_SPOT or energy(self._kernel) * size**2 < _MAX_THINNESS_IF_ROUND

    @property
    def _least_lead(self) -> float:
        fewness = max(_ENOUGH_PIXELS / self._pixels, 1)
        thin = _CHANCE_LEAD * (fewness if self._is_redrawn else 1)
        return fewness * (_CHANCE_LEAD_IF_ROUND if self._is_round else thin)

    def is_clear(self, lead: float) -> bool:
        """Whether that lead is beyond chance. Stars favour any curve, which flattens them."""
        if not (self._samples and lead > self._least_lead):
            return False
        if lead < _CHANCE_LEAD_IF_UNPROCESSED and not is_processed(self._planes, self._kernel):
            return False
        return not (self._is_round and is_points(self._samples[0].values))

    def best(self) -> Curve:
        curves = (USUAL, *_OTHERS)
        return curves[int(np.argmin(self._means(curves, _CROPS // 2)))]
