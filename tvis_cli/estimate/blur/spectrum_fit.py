"""Fit a picture's power spectrum as  scene * |blur|^2 + noise,  by robust maximum likelihood.

The scene is a power law that varies smoothly with direction and is softened by a Gaussian. The
noise may fall with frequency, as it does after JPEG. What remains for the blur to explain is its
pattern of zeros.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import j1

from tvis_cli.estimate.blur.spectrum import Spectrum
from tvis_cli.model.arrays import Array

# Straight edges put spikes in a spectrum; tails this heavy keep them from steering the fit.
_TAIL = 5.0
SCENE_SLOPE = -2.4  # the exponent of an everyday scene's power spectrum
POINTS_SLOPE = 0.0  # that of scattered points, such as stars or beads
_SLOPE_SPREAD = 0.05
_HARMONICS = (2, 4)
# Positions in the vector of coefficients. The harmonics follow, then the blur's own parameters.
_NOISE, _NOISE_TILT, _NOISE_FALL, _LEVEL, _SLOPE_AT, SOFTNESS = range(6)
_NOT_NEGATIVE = [_NOISE_TILT, _NOISE_FALL, SOFTNESS]
_SCENE = slice(_LEVEL, SOFTNESS + 1 + 2 * len(_HARMONICS))
_STEP_LIMIT = 2.0
_LARGEST_EXPONENT = 40  # safe in single precision
_NUDGE = 4e-3


def blur_response(family: str, spectrum: Spectrum, parameters: Array) -> tuple[Array, Array]:
    """The signed response, and its power smoothed over the zeros.

    A disk's parameter is its radius. A motion's are its vector: right, up.
    """
    if family == "disk":
        phase = 2 * np.pi * abs(float(parameters[0])) * spectrum.radius + 1e-9
        return 2 * j1(phase) / phase, 1 / (1 + np.pi / 4 * phase * phase**2)
    if family == "motion":
        cycles = spectrum.right * float(parameters[0]) + spectrum.up * float(parameters[1])
        phase = np.pi * np.abs(cycles) + 1e-9
        return np.sin(phase) / phase, 1 / (1 + 2 * phase**2)
    return np.ones_like(spectrum.power), np.ones_like(spectrum.power)


def _blur_power(family: str, spectrum: Spectrum, parameters: Array, filling: float) -> Array:
    """`filling` is how far the zeros are filled in, besides what the window does to them."""
    response, envelope = blur_response(family, spectrum, parameters)
    extent = math.hypot(*parameters) * (2 if family == "disk" else 1)
    share = min(filling + 6 * (extent * spectrum.resolution) ** 2, 1.0)
    return (1 - share) * response**2 + share * envelope


def _exponential(coefficients: Array, terms: Array) -> Array:
    exponent = coefficients.astype(terms.dtype) @ terms.reshape(len(terms), -1)
    limited = np.minimum(np.maximum(exponent, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    return np.asarray(np.exp(limited)).reshape(terms.shape[1:])


@dataclass(frozen=True, kw_only=True)
class Fit:
    family: str
    coefficients: Array
    cost: float  # minus the log-likelihood, a frequency

    @property
    def parameters(self) -> Array:
        return self.coefficients[_SCENE.stop :]

    @property
    def size(self) -> float:
        """A disk's radius or a motion's length."""
        return float(np.linalg.norm(self.parameters))

    @property
    def softness(self) -> float:
        """The sigma of the Gaussian that softens the scene."""
        return float(np.sqrt(self.coefficients[SOFTNESS]))


class SpectrumModel:
    def __init__(
        self, spectrum: Spectrum, slope: float = SCENE_SLOPE, filling: float = 0.01
    ) -> None:
        self.slope, self._filling = slope, filling
        self.spectrum = spectrum
        radius = np.maximum(spectrum.radius, spectrum.resolution)
        angle = np.arctan2(spectrum.up, spectrum.right)
        ones = np.ones_like(radius)
        self._noise_terms = np.stack(
            [ones, 2 - 4 * np.minimum(radius, 0.5), 2 - 8 * np.minimum(radius, 0.5) ** 2]
        )
        waves = [wave(k * angle) for k in _HARMONICS for wave in (np.cos, np.sin)]
        self._scene_terms = np.stack(
            [ones, np.log(radius / 0.05), -((2 * np.pi * radius) ** 2), *waves]
        )
        self._total = float(spectrum.weight.sum())

    def parts(
        self, family: str, coefficients: Array, blur: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """The scene's power, the blur's and the noise's. `blur` spares working it out again."""
        scene = _exponential(coefficients[_SCENE], self._scene_terms)
        noise = _exponential(coefficients[:_LEVEL], self._noise_terms)
        if blur is None:
            blur = _blur_power(family, self.spectrum, coefficients[_SCENE.stop :], self._filling)
        return scene, blur, noise

    def _prior(self, coefficients: Array) -> tuple[Array, Array]:
        """Each coefficient's distance from its usual value, and the stiffness of that belief."""
        usual, stiffness = np.zeros_like(coefficients), np.zeros_like(coefficients)
        usual[_SLOPE_AT], stiffness[_SLOPE_AT] = self.slope, _SLOPE_SPREAD**-2
        stiffness[SOFTNESS + 1 : _SCENE.stop] = 10
        return coefficients - usual, stiffness

    def _evaluate(
        self, family: str, coefficients: Array, blur: Array | None = None
    ) -> tuple[float, tuple[Array, Array, Array]]:
        scene, blur, noise = parts = self.parts(family, coefficients, blur)
        expected = scene * blur + noise
        costs = np.log(expected) + (_TAIL + 1) * np.log1p(self.spectrum.power / expected / _TAIL)
        distance, stiffness = self._prior(coefficients)
        total = np.sum(costs * self.spectrum.weight, dtype=float) + stiffness @ distance**2 / 2
        return float(total) / self._total, parts

    def first_guess(self, softness: float, parameters: Sequence[float] = ()) -> Array:
        radius, power = self.spectrum.radius, self.spectrum.power
        low, high = radius <= np.sort(radius)[len(radius) // 100 + 2], radius > 0.35
        coefficients = np.zeros(_SCENE.stop)
        coefficients[[_NOISE, _SLOPE_AT, SOFTNESS]] = (
            np.log(np.median(power[high])),
            self.slope,
            softness**2,
        )
        coefficients[_LEVEL] = np.mean(np.log(power[low]) - self.slope * np.log(radius[low] / 0.05))
        return np.append(coefficients, parameters)

    def _blur_slopes(self, family: str, parameters: Array, blur: Array, scene: Array) -> Array:
        """How the expected power changes with each of the blur's parameters."""
        nudged = parameters + np.eye(len(parameters)) * _NUDGE
        powers = [_blur_power(family, self.spectrum, one, self._filling) for one in nudged]
        return np.array([(power - blur) * scene / _NUDGE for power in powers])

    def fit(
        self, family: str, coefficients: Array, steps: int = 25, hold_blur: bool = False
    ) -> Fit:
        """Fisher scoring, with each step halved until it helps."""
        spectrum = self.spectrum
        cost, (scene, blur, noise) = self._evaluate(family, coefficients)
        for _ in range(steps):
            expected, parameters = scene * blur + noise, coefficients[_SCENE.stop :]
            if hold_blur:
                slopes = np.zeros((len(parameters), len(blur)), blur.dtype)
            else:
                slopes = self._blur_slopes(family, parameters, blur, scene)
            terms = [self._noise_terms * noise, self._scene_terms * (scene * blur), *slopes]
            jacobian = np.vstack(terms) / expected
            ratio = spectrum.power / expected
            distance, stiffness = self._prior(coefficients)
            score = jacobian @ (spectrum.weight * ((_TAIL + 1) * ratio / (_TAIL + ratio) - 1))
            score = score - stiffness * distance
            information = 0.8 * (jacobian * spectrum.weight) @ jacobian.T + np.diag(stiffness + 0.1)
            for bounded in _NOT_NEGATIVE:
                if coefficients[bounded] <= 0 and score[bounded] < 0:
                    information[bounded, bounded] = 1e30
            move = np.linalg.solve(information, score)
            move /= max(np.abs(move[:SOFTNESS]).max() / _STEP_LIMIT, 1)
            for halvings in range(6):
                trial = coefficients + move / 2**halvings
                trial[_NOT_NEGATIVE] = np.maximum(trial[_NOT_NEGATIVE], 0)
                trial_cost, parts = self._evaluate(family, trial, blur if hold_blur else None)
                if trial_cost < cost:
                    break
            else:
                break
            gained = cost - trial_cost
            cost, coefficients, (scene, blur, noise) = trial_cost, trial, parts
            if gained < 2e-5:
                break
        return Fit(family=family, coefficients=coefficients, cost=cost)
