"""The Gaussian, the disk and the line that best explain a spectrum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.spectrum_fit import POINTS_SLOPE, SCENE_SLOPE, Fit, Spectrum, SpectrumModel
from tvis_cli.model.arrays import Array, Shape

_SMALLEST_RADIUS, _RADIUS_STEP, _SHORTEST_MOTION = 1.5, 1.05, 3
# Of the crop's side: a wider blur's zeros are too close together to resolve.
_LARGEST_RADIUS, _LONGEST_MOTION = 0.1, 0.3
_DISKS_TRIED, _LINES_TRIED = 3, 5
# A hand or a lens is never exact, which fills the zeros in.
_REAL_FILLING = 0.3
# Regular lines of text can mimic a short motion's few zeros, but not a long one's many.
_NEARLY_AS_GOOD = 0.9
_POINTS_MARGIN, _LEAST_SIGNAL = 0.03, 0.01


@dataclass(frozen=True)
class Candidate:
    fit: Fit
    evidence: float  # log-likelihood gained over a Gaussian, for each frequency that holds signal


def _is_another_longer(line: Fit, other: Fit) -> bool:
    """Twice a line's length shares all its zeros, and is only its echo."""
    return line.size > 1.5 * other.size and abs(line.size / other.size - 2) > 0.1


def _gaussian(model: SpectrumModel) -> Fit:
    fits = (model.fit("gaussian", model.first_guess(softness)) for softness in (0.5, 3.0))
    return min(fits, key=lambda fit: fit.cost)


class Candidates:
    def __init__(self, spectrum: Spectrum, shape: Shape, is_sparse: bool) -> None:
        self._full, self._shape = spectrum, shape
        self._sampled = spectrum.thinned()
        self._exact = SpectrumModel(self._sampled, SCENE_SLOPE)
        self.gaussian = _gaussian(self._exact)
        if is_sparse:  # fine texture has a flat spectrum too, and must not pass for points
            points = SpectrumModel(self._sampled, POINTS_SLOPE)
            if (as_points := _gaussian(points)).cost < self.gaussian.cost - _POINTS_MARGIN:
                self._exact, self.gaussian = points, as_points
        self._real = SpectrumModel(self._sampled, self._exact.slope, _REAL_FILLING)

    @property
    def softness(self) -> float:
        """The Gaussian's sigma, or 0 if the noise alone explains the spectrum."""
        return self.gaussian.softness * (self._signal_share(self.gaussian) > _LEAST_SIGNAL)

    def _signal_share(self, fit: Fit) -> float:
        scene, blur, noise = self._exact.parts(fit.family, fit.coefficients)
        return float(np.mean(scene * blur / (scene * blur + noise)))

    def _refined(self, family: str, parameters: list[float]) -> Fit:
        start = self._exact.first_guess(0.5, parameters)
        held = self._exact.fit(family, start, steps=5, hold_blur=True)
        exact = self._exact.fit(family, held.coefficients)
        real = self._real.fit(family, exact.coefficients, steps=8, hold_blur=True)
        return replace(exact, cost=min(exact.cost, real.cost))

    def _best(self, fits: list[Fit]) -> Candidate:
        gains = [self.gaussian.cost - fit.cost for fit in fits]
        enough = min(max(gains), _NEARLY_AS_GOOD * max(gains))
        good = [fit for fit, gain in zip(fits, gains, strict=True) if gain >= enough]
        best = min(good, key=lambda fit: fit.cost)
        longer = [fit for fit in good if fit.family == "motion" and _is_another_longer(fit, best)]
        best = min(longer or [best], key=lambda fit: fit.cost)
        share = max(self._signal_share(best), 0.05)
        return Candidate(best, (self.gaussian.cost - best.cost) / share)

    @cached_property
    def disk(self) -> Candidate:
        """Every radius is tried on the spectrum averaged in rings, and the best few in full."""
        rings = SpectrumModel(self._sampled.in_rings(), self._exact.slope)
        largest = _LARGEST_RADIUS / self._full.resolution
        radii = np.exp(np.arange(*np.log([_SMALLEST_RADIUS, largest, _RADIUS_STEP])))
        costs = np.array(
            [rings.fit("disk", rings.first_guess(0.5, [r]), 8, hold_blur=True).cost for r in radii]
        )
        dips = np.flatnonzero(ndimage.minimum_filter(costs, 3) == costs)
        tried = radii[dips[np.argsort(costs[dips])][:_DISKS_TRIED]]
        return self._best([self._refined("disk", [radius]) for radius in tried])

    def _cepstrum(self) -> Array:
        """A line's evenly spaced zeros make a dip here, at the vector of the motion."""
        spectrum = self._full
        scene, _, noise = SpectrumModel(spectrum).parts("gaussian", self.gaussian.coefficients)
        unexplained = np.log(spectrum.power / (scene + noise))
        weight = np.sqrt(scene / (scene + noise)) / (1 + (spectrum.radius / 0.15) ** 2)
        unexplained -= np.average(unexplained, weights=weight)
        return np.fft.irfft2(unexplained * weight, self._shape)

    @cached_property
    def motion(self) -> Candidate:
        cepstrum = self._cepstrum()
        down, right = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in self._shape), indexing="ij")
        length = np.hypot(down, right)
        possible = (length > _SHORTEST_MOTION) & (length < _LONGEST_MOTION / self._full.resolution)
        possible &= (right > 0) | ((right == 0) & (down > 0))
        dips = possible & (ndimage.minimum_filter(cepstrum, 3, mode="wrap") == cepstrum)
        dips = dips if dips.any() else possible
        deepest = np.argsort(cepstrum[dips])[:_LINES_TRIED]
        vectors = zip(right[dips][deepest], -down[dips][deepest], strict=True)
        fits = [self._refined("motion", list(vector)) for vector in vectors]
        # The deepest dip may be an echo, at twice the true motion.
        half = min(fits, key=lambda fit: fit.cost).parameters / 2
        return self._best([*fits, self._refined("motion", list(half))])
