"""Choosing lambda, by estimating the error of a result without its truth.

* Deblurring uses generalised cross-validation, which needs the shape of the noise's spectrum but
  not its level. The shape comes from flat patches, and from the residual where the blur leaves
  nothing else. So it includes JPEG's errors and those of the kernel.
* Denoising has no such frequencies, and uses SURE with the spectrum of the flat patches.
* Photon noise uses SURE with each pixel's own variance.
* Impulse noise has no variance to speak of, so pixels are held out and predicted instead.
  Without a blur that tells nothing, and the specks are counted.
* A volume uses SURE on its finer detail. An inexact kernel or floor errs mostly in the coarser.

Generalised cross-validation is from Golub, Heath and Wahba (1979), and SURE is Stein's unbiased
risk estimate (1981). Both get the fit's degrees of freedom from one random probe, as in Ramani, Blu
and Unser, "Monte-Carlo SURE" (2008).
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.weight.search import Search
from tvis_cli.estimate.weight.trial import Spectra, Trial, pooled_contrast
from tvis_cli.model.arrays import Array
from tvis_cli.model.camera import Camera, Noise, Spectrum
from tvis_cli.model.kernels import is_barely_blurred

# Of lambda over contrast. Outside this range nothing more is gained or smoothed.
_OCTAVES = range(-16, 4)
# Of lambda over sigma: above the best one as a rule, since the criteria mislead far below it.
_START = -2.5
# The blur's squared gain at which errors count most. Far below it, nothing is restored.
_PEAK_GAIN = 0.01
# The same for white noise, whose level can be trusted further down.
_PEAK_GAIN_IF_WHITE = 0.004
# White noise under this share of the contrast is outweighed by the errors of a real camera and of
# its kernel, which are coloured.
_OUTWEIGHED = 0.015
# The spread of a residual's log spectrum: the scene's doing up to the first, the noise's from the
# second.
_COLOUR_OF_RESIDUAL = (0.08, 0.2)
# Cross-validation is erratic for a fit that leaves almost none of a coloured noise, whose shape is
# then mostly a guess. This share of it is not counted as left, which errs towards smooth.
_GCV_INFLATION = 0.028
# Below this range the fit creeps towards the impulses too slowly for a trial to show it.
_IMPULSE_OCTAVES = range(-5, 1)
_IMPULSE_START = -2
# Without a blur, lambda is a size: a lone speck goes from 0.29, a pair from 0.37, a line from 0.5.
_LAMBDA_FOR_LONE_SPECKS = 0.34
_LAMBDA_A_SPECKLED_SHARE = 1.2  # dense specks come in clumps
# A volume's lambda over the kernel's norm and the noise. Under this range the risk keeps falling
# only because the kernel is not exact.
_VOLUME_OCTAVES = range(-2, 3)
_VOLUME_START = -1
# Short trials ask for too little. And TV's penalty is larger than the weighted Hessian's.
_VOLUME_FACTOR_OF_PRIOR = {"hessian": 1.2, "tv": 0.6}
_DETAIL = (0.75, 1.5, 1.5)  # the Gaussian sigmas that part a volume's fine detail from the coarse


class Criterion(StrEnum):
    CROSS_VALIDATION = "cross-validation"
    DENOISING_RISK = "the least estimated error"
    PHOTON_RISK = "the least estimated error under photon noise"
    VOLUME_RISK = "the least estimated error in the fine detail"
    PREDICTION = "predicting held-out pixels"
    SPECK_COUNT = "the density of the specks"
    NOTHING_TO_SMOOTH = "a picture without noise"


@dataclass(frozen=True)
class Optimum:
    criterion: Criterion
    lam: float
    misfit: float = 0.0  # of a volume: its smoothed residual over the noise's
    deblurring: "Deblurring | None" = None  # the cross-validation, for further questions


def _sure(measured: Array, noise: Array, weights: Array) -> float:
    fit = Spectra(*measured)
    return float(np.sum(weights * (fit.residual + 2 * noise * fit.degrees_of_freedom)))


def _cross_validation(measured: Array, shape: Array, weights: Array) -> float:
    fit = Spectra(*measured)
    inflation = _GCV_INFLATION * (1 - shape.min() / shape.max())
    left = np.sum(weights * shape * ((1 - inflation) * fit.share - fit.degrees_of_freedom))
    return float(np.sum(weights * fit.residual) / left**2) if left > 0 else math.inf


def _seen_in_residual(fit: Spectra, shape: Array, weights: Array) -> tuple[Array, float]:
    """`shape`, corrected as far as the fit leaves the noise in the residual, and its colour."""
    left = np.clip(fit.share - fit.degrees_of_freedom, 0, np.abs(fit.share))
    if not (left.any() and fit.residual.any()):
        return shape, 1.0
    share = cells.in_rings(fit.share).clip(1e-30)
    share_left = np.clip(cells.in_rings(left) / share, 0.02, 1)
    excess = cells.in_rings(fit.residual / shape) / share / share_left
    excess = np.log(excess + 1e-12 * excess.max())
    seen, evidence = np.log(shape) + excess, weights * left
    spread = math.sqrt(np.cov(seen.ravel(), aweights=evidence.ravel(), ddof=0))
    # Where the fit hides the noise, the correction stays as it is on the edge of that band.
    held = np.average(excess, weights=evidence * (1 - share_left).clip(1e-9))
    corrected = np.log(shape) + share_left * excess + (1 - share_left) * held
    colour = float(np.interp(spread, _COLOUR_OF_RESIDUAL, (0, 1)))
    return np.exp((corrected - corrected.max()) * colour), colour


def inverse_filter_weights(blur_power: Array, colour: float) -> Array:
    gain = np.interp(colour, (0, 1), (_PEAK_GAIN_IF_WHITE, _PEAK_GAIN))
    return np.asarray(blur_power / (blur_power + gain) ** 2)


class Deblurring:
    """The search for a blurred plane with Gaussian noise."""

    def __init__(self, trials: list[Trial], spectrum: Spectrum) -> None:
        contrast = pooled_contrast(trials)
        # Flattening a picture through a curve would also darken it, so lambda ends at 1 contrast.
        octaves = range(_OCTAVES.start, 1) if trials[0].problem.curve else _OCTAVES
        self.search, self._spectrum = Search(trials, contrast, octaves), spectrum
        self._power = cells.blur_power(trials[0].problem.kernel)
        self._weights = inverse_filter_weights(self._power, 1)
        self._spectra = partial(Trial.spectra, sigma=spectrum.white_sigma)
        is_outweighed = spectrum.white_sigma < _OUTWEIGHED * contrast
        self._suspects_colour = spectrum.is_coloured or is_outweighed
        white = np.full(cells.SHAPE, spectrum.conservative.mean())
        self._assumed = spectrum.maximum_likelihood if self._suspects_colour else white
        level = math.sqrt(np.average(self._assumed, weights=self._weights)) / contrast
        self._start = math.log2(max(level, 1e-3)) + _START

    def _fit_at(self, octave: float) -> Spectra:
        return Spectra(*self.search.pooled(self._spectra, [self.search.nearest(octave)])[0])

    def _best(self, shape: Array, colour: float, start: float) -> float:
        weights = inverse_filter_weights(self._power, colour)
        criterion = partial(_cross_validation, shape=shape, weights=weights)
        return self.search.best(self._spectra, start, criterion)

    def _seen(self, shape: Array, octave: float) -> tuple[Array, float]:
        return _seen_in_residual(self._fit_at(octave), shape, self._weights)

    def cross_validated(self) -> float:
        white = np.ones(cells.SHAPE)
        first = self._assumed / self._assumed.max() if self._assumed.any() else white
        octave = self._best(first, float(self._suspects_colour), self._start)
        for _ in range(2):
            octave = self._best(*self._seen(first, octave), octave)
        if self._suspects_colour and not self._spectrum.is_coloured:
            # Texture that is taken for noise stays in the residual, and so seems to confirm itself.
            plain = self._best(white, 0, octave)
            octave = float(np.interp(self._seen(white, plain)[1], (0, 1), (plain, octave)))
        return self.search.lam(octave)

    def freedom_share(self, lam: float) -> float:
        fit = self._fit_at(self.search.octave(lam))
        return float(fit.degrees_of_freedom.sum() / (fit.share.sum() or 1))

    def least_risk(self, near: float | None = None) -> float:
        """The best lambda by SURE, which takes the noise's level on trust."""
        risk = partial(_sure, noise=self._spectrum.conservative, weights=self._weights)
        start = self._start if near is None else self.search.octave(near)
        return self.search.lam(self.search.best(self._spectra, start, risk))


def _denoising(trials: list[Trial], spectrum: Spectrum) -> float:
    contrast = pooled_contrast(trials)
    search, level = Search(trials, contrast, _OCTAVES), math.sqrt(spectrum.conservative.mean())
    spectra = partial(Trial.spectra, sigma=spectrum.white_sigma)
    risk = partial(_sure, noise=spectrum.conservative, weights=np.ones(cells.SHAPE))
    return search.lam(search.best(spectra, 2 * math.log2(max(level / contrast, 1e-3)), risk))


def _counting(trials: list[Trial], gain: float, spectrum: Spectrum) -> float:
    """Lambda under photon noise, whose misfit is about a squared error over the mean signal."""
    contrast, white = pooled_contrast(trials), spectrum.white_sigma
    signal = sum(t.share * -t.problem.black * t.units.contrast for t in trials) or contrast
    search = Search(trials, contrast / abs(signal), _OCTAVES)
    colour = spectrum.conservative / white**2 if white else np.ones(cells.SHAPE)
    start = math.log2(max(gain * abs(signal) / contrast**2, 2.0**-11))
    return search.lam(search.best(partial(Trial.photon_risk, gain=gain, colour=colour), start))


def _of_specks(trials: list[Trial]) -> float:
    """Lambda from the share of specks, which stand over one contrast off their median."""
    share = sum(t.share * np.mean(np.abs(t.problem.observed - t.problem.guess) > 1) for t in trials)
    return _LAMBDA_FOR_LONE_SPECKS + _LAMBDA_A_SPECKLED_SHARE * float(share)


def _volume_measures(trial: Trial, lam: float, noise: Noise, colour: Array) -> tuple[float, float]:
    """SURE of the finer detail, up to a constant, and the smoothed residual over its noise."""
    from scipy import ndimage

    def coarse(values: Array) -> Array:
        return np.asarray(ndimage.gaussian_filter(values, _DETAIL))

    def coloured(values: Array, power: float) -> Array:
        if (colour == 1).all():
            return values
        gains = cells.spread(colour**power, values.shape[1:])
        return np.fft.irfft2(np.fft.rfft2(values) * gains, values.shape[1:])

    variance = trial.photon_variance(noise.gain) if noise.gain else noise.sigma**2
    residual, probe, response = trial.probed(lam, noise.sigma)
    nudge, like_noise = variance * coloured(probe, 1), np.sqrt(variance) * coloured(probe, 0.5)
    left, nudge, degrees_of_freedom = (v - coarse(v) for v in (residual, nudge, response))
    found, expected = (np.sum(coarse(v) ** 2) for v in (residual, like_noise))
    return float(np.mean(left**2 + 2 * nudge * degrees_of_freedom)), math.sqrt(
        found / (expected or math.inf)
    )


def _of_volume(trials: list[Trial], noise: Noise, spectrum: Spectrum) -> Optimum:
    problem = trials[0].problem
    unit = float(np.linalg.norm(problem.kernel)) * noise.sigma
    if not unit:
        return Optimum(Criterion.NOTHING_TO_SMOOTH, 0.0)
    if noise.gain:  # the Poisson misfit is about a squared error over the signal
        unit = unit * noise.gain / noise.sigma**2
    colour = np.ones(cells.SHAPE)
    if spectrum.is_coloured:  # as after resampling. What counts is its level where the blur passes
        level = spectrum.white_sigma**2 if noise.gain else spectrum.conservative.mean()
        colour = spectrum.conservative / (level or spectrum.conservative.mean())
        passed = cells.blur_power(problem.kernel[len(problem.kernel) // 2])
        unit *= math.sqrt(np.average(colour, weights=passed + 1e-30))
    search = Search(trials, unit * _VOLUME_FACTOR_OF_PRIOR[problem.prior], _VOLUME_OCTAVES)
    measures = partial(_volume_measures, noise=noise, colour=colour)
    octave = search.best(measures, _VOLUME_START, score=lambda measured: float(measured[0]))
    ((_, misfit),) = search.pooled(measures, [search.nearest(octave)])
    return Optimum(Criterion.VOLUME_RISK, search.lam(octave), misfit=misfit)


def optimum_for(trials: list[Trial], camera: Camera, noise: Noise, spectrum: Spectrum) -> Optimum:
    kernel = trials[0].problem.kernel
    if kernel.ndim == 3:
        return _of_volume(trials, noise, spectrum)
    is_noiseless = kernel.size == 1 and not (spectrum.conservative.any() or camera.has_impulses)
    if is_noiseless or not any(trial.problem.observed.any() for trial in trials):
        return Optimum(Criterion.NOTHING_TO_SMOOTH, 0.0)
    if camera.has_impulses and is_barely_blurred(kernel):
        return Optimum(Criterion.SPECK_COUNT, _of_specks(trials))
    if camera.has_impulses:
        search = Search(trials, 1.0, _IMPULSE_OCTAVES)
        octave = search.best(Trial.prediction_error, _IMPULSE_START)
        return Optimum(Criterion.PREDICTION, search.lam(octave))
    if camera.counts_photons:
        return Optimum(Criterion.PHOTON_RISK, _counting(trials, noise.gain, spectrum))
    if is_barely_blurred(kernel):
        return Optimum(Criterion.DENOISING_RISK, _denoising(trials, spectrum))
    deblurring = Deblurring(trials, spectrum)
    return Optimum(Criterion.CROSS_VALIDATION, deblurring.cross_validated(), deblurring=deblurring)
