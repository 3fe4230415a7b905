"""Fit a family of blurs to a spectrum, and weigh it against a plain Gaussian softness."""

from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.estimate.blur.spectrum import Spectrum
from tvis_cli.estimate.blur.spectrum_fit import POINTS_SLOPE, SCENE_SLOPE, Fit, SpectrumModel

# A hand or a lens is never exact, which fills the zeros in.
_REAL_FILLING = 0.3
# Regular lines of text can mimic a short motion's few zeros, but not a long one's many.
_NEARLY_AS_GOOD = 0.9
# The cost by which a field of points must beat an everyday scene.
_POINTS_MARGIN = 0.03
# Below this share of signal, the noise alone explains a spectrum.
_LEAST_SIGNAL = 0.01


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """Thresholds on evidence part synthetic blurs from sharp photographs and curved shakes."""

    fit: Fit
    evidence: float  # log-likelihood gained over a Gaussian, for each frequency that holds signal


def cheapest(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.cost)


def _gaussian(model: SpectrumModel) -> Fit:
    return cheapest([model.fit("gaussian", model.first_guess(sigma)) for sigma in (0.5, 3.0)])


class Fitter:
    def __init__(self, spectrum: Spectrum, is_sparse: bool) -> None:
        self.spectrum, self.sampled = spectrum, spectrum.thinned()
        self.model = SpectrumModel(self.sampled, SCENE_SLOPE)
        self.gaussian = _gaussian(self.model)
        if is_sparse:  # fine texture has a flat spectrum too, and must not pass for points
            points = SpectrumModel(self.sampled, POINTS_SLOPE)
            if (as_points := _gaussian(points)).cost < self.gaussian.cost - _POINTS_MARGIN:
                self.model, self.gaussian = points, as_points
        self._real = SpectrumModel(self.sampled, self.model.slope, _REAL_FILLING)

    @property
    def softness(self) -> float:
        """The Gaussian's sigma, or 0 if the noise alone explains the spectrum."""
        return self.gaussian.softness if self._signal_share(self.gaussian) > _LEAST_SIGNAL else 0.0

    def _signal_share(self, fit: Fit) -> float:
        scene, blur, noise = self.model.parts(fit.family, fit.coefficients)
        return float(np.mean(scene * blur / (scene * blur + noise)))

    def refined(self, family: str, parameters: list[float]) -> Fit:
        start = self.model.first_guess(0.5, parameters)
        held = self.model.fit(family, start, steps=5, hold_blur=True)
        exact = self.model.fit(family, held.coefficients)
        real = self._real.fit(family, exact.coefficients, steps=8, hold_blur=True)
        return replace(exact, cost=min(exact.cost, real.cost))

    def nearly_best(self, fits: list[Fit]) -> list[Fit]:
        gains = [self.gaussian.cost - fit.cost for fit in fits]
        enough = min(max(gains), _NEARLY_AS_GOOD * max(gains))
        return [fit for fit, gain in zip(fits, gains, strict=True) if gain >= enough]

    def candidate(self, fit: Fit) -> Candidate:
        share = max(self._signal_share(fit), 0.05)
        return Candidate(fit=fit, evidence=(self.gaussian.cost - fit.cost) / share)
