"""Fit a picture's power spectrum as  scene * |blur|^2 + noise,  by robust maximum likelihood.

The scene is a power law that varies smoothly with direction and is softened by a Gaussian. The
noise may fall with frequency, as it does after JPEG. What remains for the blur to explain is its
pattern of zeros.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import j1

from tvis_cli.model.arrays import Array

_TAPER = 0.25  # of each side
_FULLY_SAMPLED_BINS = 48
_LOWEST_BIN = 2.5
# Straight edges put spikes in a spectrum; tails this heavy keep them from steering the fit.
_TAIL = 5.0
# The power law of an everyday scene, and of scattered points such as stars or beads.
SCENE_SLOPE, POINTS_SLOPE, _SLOPE_SPREAD = -2.4, 0.0, 0.05
_HARMONICS = (2, 4)
# Positions in the vector of coefficients. The harmonics follow, then the blur's own parameters.
_NOISE, _NOISE_TILT, _NOISE_FALL, _LEVEL, _SLOPE_AT, SOFTNESS = range(6)
_NOT_NEGATIVE = [_NOISE_TILT, _NOISE_FALL, SOFTNESS]
_SCENE = slice(_LEVEL, SOFTNESS + 1 + 2 * len(_HARMONICS))
_STEP_LIMIT = 2.0


@dataclass(frozen=True)
class Spectrum:
    """Power at some frequencies, in cycles a pixel. `up` is towards the top of the picture."""

    right: Array
    up: Array
    power: Array
    weight: Array
    resolution: float  # how far the window smears each frequency

    @property
    def radius(self) -> Array:
        return np.hypot(self.right, self.up)

    def where(self, kept: Array) -> "Spectrum":
        return Spectrum(
            self.right[kept], self.up[kept], self.power[kept], self.weight[kept], self.resolution
        )

    def thinned(self) -> "Spectrum":
        """About as many frequencies from each octave, and each of a mirror pair once."""
        bins = self.radius / self.resolution
        drawn = np.random.default_rng(0).random(bins.shape) * bins**2 < _FULLY_SAMPLED_BINS**2
        return self.where(drawn & (bins > _LOWEST_BIN) & ((self.right > 0) | (self.up > 0)))

    def in_rings(self) -> "Spectrum":
        ring = np.rint(self.radius / self.resolution).astype(int)
        count = np.bincount(ring)
        used = count > 0
        radius, level = (
            np.bincount(ring, v)[used] / count[used] for v in (self.radius, np.log(self.power))
        )
        return Spectrum(
            radius, 0 * radius, np.exp(level), count[used].astype(float), self.resolution
        )


def tapered_transforms(crops: Sequence[Array]) -> Array:
    shape = crops[0].shape
    ramps = (
        np.clip(np.minimum(x, x[::-1]) / _TAPER, 0, 1)
        for n in shape
        for x in [(np.arange(n) + 0.5) / n]
    )
    window = np.outer(*(np.sin(ramp * np.pi / 2) ** 2 for ramp in ramps))
    return np.fft.rfft2([(crop - np.average(crop, weights=window)) * window for crop in crops])


def measure_spectrum(transforms: Array, shape: tuple[int, ...]) -> Spectrum:
    power = np.sum(np.abs(transforms) ** 2, axis=0)
    right, down = np.meshgrid(np.fft.rfftfreq(shape[1]), np.fft.fftfreq(shape[0]))
    relative = power / np.mean(power) + 1e-12
    return Spectrum(right, -down, relative, np.ones_like(relative), 1 / min(shape))


def blur_response(family: str, spectrum: Spectrum, parameters: Array) -> tuple[Array, Array]:
    """The signed response, and its power smoothed over the zeros.

    A disk's parameter is its radius. A motion's are its vector: right, up.
    """
    if family == "disk":
        phase = 2 * np.pi * abs(parameters[0]) * spectrum.radius + 1e-9
        return 2 * j1(phase) / phase, 1 / (1 + np.pi / 4 * phase**3)
    if family == "motion":
        cycles = spectrum.right * parameters[0] + spectrum.up * parameters[1]
        return np.sinc(cycles), 1 / (1 + 2 * (np.pi * cycles) ** 2)
    return np.ones_like(spectrum.power), np.ones_like(spectrum.power)


def _blur_power(family: str, spectrum: Spectrum, parameters: Array, filling: float) -> Array:
    """`filling` is how far the zeros are filled in, besides what the window does to them."""
    response, envelope = blur_response(family, spectrum, parameters)
    extent = np.linalg.norm(parameters) * (2 if family == "disk" else 1)
    share = min(filling + 6 * (extent * spectrum.resolution) ** 2, 1.0)
    return (1 - share) * response**2 + share * envelope


@dataclass(frozen=True)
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

    def parts(self, family: str, coefficients: Array) -> tuple[Array, Array, Array]:
        """The scene's power, the blur's and the noise's."""
        scene = np.exp(np.tensordot(coefficients[_SCENE], self._scene_terms, 1).clip(-60, 60))
        noise = np.exp(np.tensordot(coefficients[:_LEVEL], self._noise_terms, 1).clip(-60, 60))
        return (
            scene,
            _blur_power(family, self.spectrum, coefficients[_SCENE.stop :], self._filling),
            noise,
        )

    def _prior(self, coefficients: Array) -> tuple[Array, Array]:
        """Each coefficient's distance from its usual value, and the stiffness of that belief."""
        usual, stiffness = np.zeros_like(coefficients), np.zeros_like(coefficients)
        usual[_SLOPE_AT], stiffness[_SLOPE_AT] = self.slope, _SLOPE_SPREAD**-2
        stiffness[SOFTNESS + 1 : _SCENE.stop] = 10
        return coefficients - usual, stiffness

    def _evaluate(
        self, family: str, coefficients: Array
    ) -> tuple[float, tuple[Array, Array, Array]]:
        scene, blur, noise = parts = self.parts(family, coefficients)
        expected = scene * blur + noise
        costs = np.log(expected) + (_TAIL + 1) * np.log1p(self.spectrum.power / expected / _TAIL)
        distance, stiffness = self._prior(coefficients)
        return float(
            costs @ self.spectrum.weight + stiffness @ distance**2 / 2
        ) / self._total, parts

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

    def fit(
        self, family: str, coefficients: Array, steps: int = 25, hold_blur: bool = False
    ) -> Fit:
        """Fisher scoring, with each step halved until it helps."""
        spectrum = self.spectrum
        cost, (scene, blur, noise) = self._evaluate(family, coefficients)
        for _ in range(steps):
            expected, parameters = scene * blur + noise, coefficients[_SCENE.stop :]
            nudges = np.eye(len(parameters)) * 1e-3
            slopes = [
                (_blur_power(family, spectrum, parameters + nudge, self._filling) - blur)
                * scene
                * 1e3
                * (not hold_blur)
                for nudge in nudges
            ]
            jacobian = (
                np.vstack([self._noise_terms * noise, self._scene_terms * scene * blur, *slopes])
                / expected
            )
            ratio = spectrum.power / expected
            distance, stiffness = self._prior(coefficients)
            score = jacobian @ (spectrum.weight * ((_TAIL + 1) * ratio / (_TAIL + ratio) - 1))
            score -= stiffness * distance
            information = 0.8 * (jacobian * spectrum.weight) @ jacobian.T + np.diag(stiffness + 0.1)
            for bounded in _NOT_NEGATIVE:
                if coefficients[bounded] <= 0 and score[bounded] < 0:
                    information[bounded, bounded] = 1e30
            move = np.linalg.solve(information, score)
            move /= max(np.abs(move[:SOFTNESS]).max() / _STEP_LIMIT, 1)
            for halvings in range(6):
                trial = coefficients + move / 2**halvings
                trial[_NOT_NEGATIVE] = np.maximum(trial[_NOT_NEGATIVE], 0)
                trial_cost, parts = self._evaluate(family, trial)
                if trial_cost < cost:
                    break
            else:
                break
            gained, cost, coefficients, (scene, blur, noise) = (
                cost - trial_cost,
                trial_cost,
                trial,
                parts,
            )
            if gained < 2e-5:
                break
        return Fit(family, coefficients, cost)
