"""Choosing lambda, by estimating the error of a result without its truth.

* Deblurring uses generalised cross-validation, which needs the shape of the noise's spectrum but
  not its level. The shape comes from flat patches, and from the residual where the blur leaves
  nothing else. So it includes JPEG's errors and those of the kernel.
* Denoising has no such frequencies, and uses SURE with the spectrum of the flat patches.
* Photon noise uses SURE with each pixel's own variance.
* Impulse noise has no variance to speak of, so pixels are held out and predicted instead.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.search import Search
from tvis_cli.estimate.trial import Spectra, Trial, pooled_contrast
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import energy

# Of lambda over contrast. Outside this range nothing more is gained or smoothed.
_OCTAVES = range(-16, 4)
# Of lambda over sigma: above the best one as a rule, since the criteria mislead far below it.
_START = -2.5
# The blur's squared gain at which errors count most. Far below it, nothing is restored.
_TELLING_GAIN = 0.01
# The same for white noise, whose level can be trusted further down.
_TELLING_GAIN_IF_WHITE = 0.004
# White noise under this share of the contrast is outweighed by the errors of a real camera and of
# its kernel, which are coloured.
_OUTWEIGHED = 0.015
# The spread of a residual's log spectrum: the scene's doing up to the first, the noise's from the
# second.
_COLOUR_OF_RESIDUAL = (0.08, 0.2)
# Cross-validation is erratic for a fit that leaves almost none of a coloured noise, whose shape is
# then mostly a guess. This share of it is not counted as left, which errs towards smooth.
_WARINESS = 0.028
# A fit that follows this share of the data leaves nothing to cross-validate, and SURE decides.
_INTERPOLATING = 0.95
# A given sigma may overlook errors, but lowers lambda by no more octaves than this.
_TRUST_IN_SIGMA = 2
# JPEG leaves its errors where a mild blur's fit follows them, and cross-validation is blind. Lambda
# is at least this times their sigma and the sum of the kernel's squares, up to a mild blur's.
_OF_BLOCKING, _MILD_BLUR = 1.7, 0.1
# Faint noise cannot be told from a sharp picture's own grain. Smoothing too little forgoes a small
# gain, smoothing too much does harm, so lambda is cut: sigma over contrast, and the share kept.
_FAINT_NOISE = ((0.06, 0.13), (0.5, 1.0))
_BARELY_BLURRED = 0.8  # of the light left in the brightest pixel
# Below this range the fit creeps towards the impulses too slowly for a trial to show it.
_IMPULSE_OCTAVES, _IMPULSE_START = range(-5, 1), -2


@dataclass(frozen=True, kw_only=True)
class Noise:
    """What is known of a plane's noise before any solve. Spectra are in `cells`."""

    sigma: float  # at the highest frequencies, or as given
    is_given: bool
    cautious: Array  # coloured only where the evidence is clear
    is_coloured: bool  # whether it is
    likely: Array  # with faint texture counted as noise
    may_be_texture: bool = False  # whether all of it could be the scene's
    blocking: float = 0.0  # the sigma of JPEG's errors
    gain: float = 0.0  # of photon noise


def _sure(measured: Array, noise: Array, weights: Array) -> float:
    fit = Spectra(*measured)
    return float(np.sum(weights * (fit.residual + 2 * noise * fit.followed)))


def _cross_validation(measured: Array, shape: Array, weights: Array) -> float:
    fit = Spectra(*measured)
    wariness = _WARINESS * (1 - shape.min() / shape.max())
    left = np.sum(weights * shape * ((1 - wariness) * fit.share - fit.followed))
    return float(np.sum(weights * fit.residual) / left**2) if left > 0 else math.inf


def _seen_in_residual(fit: Spectra, shape: Array, weights: Array) -> tuple[Array, float]:
    """`shape`, corrected as far as the fit leaves the noise in the residual, and its colour."""
    left = np.clip(fit.share - fit.followed, 0, np.abs(fit.share))
    if not (left.any() and fit.residual.any()):
        return shape, 1.0
    share = cells.in_rings(fit.share).clip(1e-30)
    share_left = np.clip(cells.in_rings(left) / share, 0.02, 1)
    excess = cells.in_rings(fit.residual / shape) / share / share_left
    excess = np.log(excess + 1e-12 * excess.max())
    seen, telling = np.log(shape) + excess, weights * left
    spread = math.sqrt(np.cov(seen.ravel(), aweights=telling.ravel(), ddof=0))
    # Where the fit hides the noise, the correction stays as it is on the edge of that band.
    held = np.average(excess, weights=telling * (1 - share_left).clip(1e-9))
    corrected = np.log(shape) + share_left * excess + (1 - share_left) * held
    colour = float(np.interp(spread, _COLOUR_OF_RESIDUAL, (0, 1)))
    return np.exp((corrected - corrected.max()) * colour), colour


def telling_weights(blur_power: Array, colour: float) -> Array:
    gain = np.interp(colour, (0, 1), (_TELLING_GAIN_IF_WHITE, _TELLING_GAIN))
    return np.asarray(blur_power / (blur_power + gain) ** 2)


def _deblurring(search: Search, kernel: Array, noise: Noise, contrast: float) -> float:
    power, white = cells.blur_power(kernel), np.ones(cells.SHAPE)
    weights, spectra = telling_weights(power, 1), partial(Trial.spectra, sigma=noise.sigma)

    def best(shape: Array, colour: float, start: float) -> float:
        criterion = partial(_cross_validation, shape=shape, weights=telling_weights(power, colour))
        return search.best(spectra, start, criterion)

    def seen(shape: Array, octave: float) -> tuple[Array, float]:
        (measured,) = search.pooled(spectra, [search.nearest(octave)])
        return _seen_in_residual(Spectra(*measured), shape, weights)

    suspects_colour = noise.is_coloured or noise.sigma < _OUTWEIGHED * contrast
    assumed = noise.likely if suspects_colour else white * noise.cautious.mean()
    level = math.sqrt(np.average(assumed, weights=weights)) / contrast
    first = assumed / assumed.max() if assumed.any() else white
    start = math.log2(max(level, 1e-3)) + _START
    octave = best(first, float(suspects_colour), start)
    for _ in range(2):
        octave = best(*seen(first, octave), octave)
    if suspects_colour and not noise.is_coloured:
        # Texture that is taken for noise stays in the residual, and so seems to confirm itself.
        plain = best(white, 0, octave)
        octave = float(np.interp(seen(white, plain)[1], (0, 1), (plain, octave)))
    risk = partial(_sure, noise=noise.cautious, weights=weights)
    fit = Spectra(*search.pooled(spectra, [search.nearest(octave)])[0])
    if fit.followed.sum() > _INTERPOLATING * fit.share.sum():
        octave = max(search.best(spectra, start, risk), octave)
    if noise.is_given:
        octave = max(search.best(spectra, octave, risk), octave - _TRUST_IN_SIGMA)
    elif noise.blocking:
        least = _OF_BLOCKING * noise.blocking * min(energy(kernel), _MILD_BLUR)
        octave = max(octave, math.log2(least / contrast))
    return search.calmed(octave)


def _denoising(search: Search, noise: Noise, contrast: float) -> float:
    level = math.sqrt(noise.cautious.mean()) / contrast
    spectra, everywhere = partial(Trial.spectra, sigma=noise.sigma), np.ones(cells.SHAPE)
    risk = partial(_sure, noise=noise.cautious, weights=everywhere)
    octave = search.best(spectra, 2 * math.log2(max(level, 1e-3)), risk)
    if noise.is_given:
        return octave
    return octave + math.log2(np.interp(level, *_FAINT_NOISE))


def _counting(trials: list[Trial], noise: Noise, contrast: float) -> float:
    """The Poisson misfit is about a squared error over the mean signal."""
    signal = sum(t.share * -t.problem.black * t.units.contrast for t in trials) or contrast
    search = Search(trials, contrast / abs(signal), _OCTAVES)
    colour = noise.cautious / noise.sigma**2 if noise.sigma else np.ones(cells.SHAPE)
    start = math.log2(max(noise.gain * abs(signal) / contrast**2, 2.0**-11))
    return search.lam(
        search.best(partial(Trial.photon_risk, gain=noise.gain, colour=colour), start)
    )


def search_weight(trials: list[Trial], noise: Noise) -> float:
    """The best lambda for a plane."""
    problem = trials[0].problem
    is_noiseless = problem.kernel.size == 1 and not noise.cautious.any()
    if not any(trial.problem.observed.any() for trial in trials):
        return 0.0
    if problem.noise == "impulse":
        search = Search(trials, 1.0, _IMPULSE_OCTAVES)
        return search.lam(search.best(Trial.prediction_error, _IMPULSE_START))
    if is_noiseless:
        return 0.0
    contrast = pooled_contrast(trials)
    if problem.noise == "poisson":
        return _counting(trials, noise, contrast)
    search = Search(trials, contrast, _OCTAVES)
    if problem.kernel.max() > _BARELY_BLURRED:
        return search.lam(_denoising(search, noise, contrast))
    return search.lam(_deblurring(search, problem.kernel, noise, contrast))
