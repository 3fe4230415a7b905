"""Everything that overrules a criterion's lambda, in the order in which it does so.

Each bound answers a case that the criteria are blind to, and gives lambda back as it is otherwise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.blur.found import DECIDED
from tvis_cli.estimate.scene import is_dark, is_points
from tvis_cli.estimate.weight.criteria import Criterion, Optimum, inverse_filter_weights
from tvis_cli.estimate.weight.trial import Trial, pooled_contrast
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.camera import Camera, Noise, Spectrum
from tvis_cli.model.kernels import energy, full_width
from tvis_cli.model.sky import Sky
from tvis_cli.solvers.split.priors.hessian import hessian_weight


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of one plane once its criterion has answered."""

    optimum: Optimum
    trials: list[Trial]
    blur: Blur
    camera: Camera
    noise: Noise
    spectrum: Spectrum
    sky: Sky | None
    sample: Array  # a piece of the plane
    brightness_lam: float | None  # for a colour difference

    @property
    def has_given_sigma(self) -> bool:
        return self.camera.given.sigma is not None

    @property
    def has_inexact_kernel(self) -> bool:
        is_plane = self.blur.taps.ndim == 2
        return not self.blur.is_exact and self.camera.is_gaussian and is_plane

    @property
    def has_found_shake(self) -> bool:
        return self.has_inexact_kernel and self.blur.is_found_shake

    @property
    def is_processed(self) -> bool:
        """Whether the noise went through a camera's processing, as the blur then did too."""
        variance, white = self.spectrum.conservative.mean(), self.spectrum.white_sigma
        return math.sqrt(variance) > _MIN_PROCESSED_OVER_WHITE * white


# Of the data: a fit that follows more than this leaves nothing to cross-validate.
_MAX_FREEDOM_SHARE = 0.95


def _nothing_left(lam: float, known: Evidence) -> float:
    deblurring = known.optimum.deblurring
    if not deblurring or deblurring.freedom_share(lam) <= _MAX_FREEDOM_SHARE:
        return lam
    return max(lam, deblurring.least_risk())


# A given sigma may overlook errors, so it lowers lambda by this factor at most.
_MAX_CUT_BY_GIVEN_SIGMA = 4


def _given_sigma(lam: float, known: Evidence) -> float:
    if not (known.optimum.deblurring and known.has_given_sigma):
        return lam
    return max(known.optimum.deblurring.least_risk(lam), lam / _MAX_CUT_BY_GIVEN_SIGMA)


# Lambda >= this * the sigma of JPEG's errors * the kernel's energy, up to a mild blur's.
_MIN_OF_BLOCKING = 1.7
_MILD_BLUR_ENERGY = 0.1


def _jpeg_errors(lam: float, known: Evidence) -> float:
    if not known.optimum.deblurring or known.has_given_sigma:
        return lam
    mildness = min(energy(known.blur.taps), _MILD_BLUR_ENERGY)
    return max(lam, _MIN_OF_BLOCKING * known.spectrum.blocking * mildness)


# A camera's sharpening roughens blank areas too. Echoes ask for more than this factor.
_MIN_CALMING_IF_CURVE = 4


def _echoes(lam: float, known: Evidence) -> float:
    deblurring = known.optimum.deblurring
    if not deblurring or known.has_found_shake:
        return lam
    calm = deblurring.search.calmed(lam)
    return lam if known.camera.curve and calm < _MIN_CALMING_IF_CURVE * lam else calm


# A shake was fitted to these very data, so cross-validation misses its errors by this factor...
_FACTOR_FOR_SURE_SHAKE = 2.5
# ...or by this one, if the searches for it disagreed.
_FACTOR_FOR_UNSURE_SHAKE = 4
# Drawn through a curve, it has fewer.
_SHARE_IF_CURVE = 0.7
# In a clean picture it does see them, and then gives more than this share of sigma.
_ERRORS_ARE_SEEN_AT_SIGMAS = 0.12


def _found_shake(lam: float, known: Evidence) -> float:
    if not (known.has_found_shake and known.optimum.deblurring):
        return lam
    is_sure = (known.blur.confidence or 0) >= DECIDED
    factor = _FACTOR_FOR_SURE_SHAKE if is_sure else _FACTOR_FOR_UNSURE_SHAKE
    raised = factor * known.optimum.lam * (_SHARE_IF_CURVE if known.camera.curve else 1)
    if is_sure and not known.is_processed:
        raised = min(raised, _ERRORS_ARE_SEEN_AT_SIGMAS * known.spectrum.white_sigma)
    return max(lam, raised)


# A lens's blur is only roughly a Gaussian, and a camera has sharpened it since.
_FACTOR_FOR_SOFT_LENS = 3


def _soft_lens(lam: float, known: Evidence) -> float:
    is_found = known.blur.confidence is not None
    is_soft = is_found and known.blur.name.startswith("gaussian") and known.camera.curve
    return max(lam, _FACTOR_FOR_SOFT_LENS * known.optimum.lam) if is_soft else lam


# Between these values of sigma over the contrast, the share of lambda that is kept rises to 1.
_FAINT_NOISE = (0.06, 0.13)
_KEPT_IF_FAINT = 0.5


def _faint_noise(lam: float, known: Evidence) -> float:
    if known.optimum.criterion is not Criterion.DENOISING_RISK or known.has_given_sigma:
        return lam
    level = known.noise.sigma / pooled_contrast(known.trials)
    return lam * float(np.interp(level, _FAINT_NOISE, (_KEPT_IF_FAINT, 1)))


_MIN_OF_GRAIN = 1.25  # lambda >= this * its roughness, where the picture has little finer detail


def _grain(lam: float, known: Evidence) -> float:
    grain = known.spectrum.grain
    return max(lam, _MIN_OF_GRAIN * grain.roughness * grain.dominance) if grain else lam


# Lambda >= this * the sky's noise * the stars' FWHM, over the prior's weight for a faint star...
_MIN_OF_SKY_NOISE = 0.022
_FAINT_STAR = 3  # in deviations of that noise
# ...and at most this many times as much, whatever the PSF's errors on bright stars ask for.
_MAX_OVER_LEAST_FOR_STARS = 2.5


def _stars(lam: float, known: Evidence) -> float:
    sky, kernel = known.sky, known.blur.taps
    if not sky or known.camera.has_impulses or kernel.size == 1 or not is_points(known.sample):
        return lam
    noise = sky.dark_noise * sky.cell
    weight = hessian_weight(_FAINT_STAR * noise / (sky.signal or 1))
    least = _MIN_OF_SKY_NOISE * noise * full_width(kernel) / weight
    if known.camera.counts_photons:  # whose misfit is about a squared error over the light
        least /= max(float(np.median(sky.level)) - known.noise.offset, sky.noise, 1e-30)
    return min(max(lam, least), _MAX_OVER_LEAST_FOR_STARS * least) if least else lam


# A kernel's errors show twice: they raise lambda past this share of sigma...
_ERRORS_RAISE_TO_SIGMAS = 0.09
# ...and leave the residual this much louder where deblurring amplifies.
_MIN_LOUDER_WHERE_AMPLIFIED = 1.1
# Then lambda >= this * the contrast.
_MIN_OF_CONTRAST = 0.002


def _kernel_errors(lam: float, known: Evidence) -> float:
    if not known.has_inexact_kernel or known.is_processed or known.camera.curve:
        return lam
    trials = known.trials
    least = _MIN_OF_CONTRAST * pooled_contrast(trials)
    if not _ERRORS_RAISE_TO_SIGMAS * known.spectrum.white_sigma < lam < least:
        return lam
    if known.has_found_shake:  # whose fit has taken its errors out of the residual
        return least
    weights = inverse_filter_weights(cells.blur_power(known.blur.taps), 1)
    amplified = sum(trial.share * trial.residual_through(lam, weights) for trial in trials)
    overall = sum(trial.share * trial.residual_level(lam) for trial in trials)
    return least if amplified > _MIN_LOUDER_WHERE_AMPLIFIED * overall else lam


_MIN_PROCESSED_OVER_WHITE = 1.5  # the noise over all frequencies, against the highest
# The usual lambda for such a picture is this * its deviation...
_USUAL_OF_DEVIATION = 0.005
# ...or this * its peak, in a dark picture with burnt-out lamps.
_USUAL_OF_LAMPS = 0.008
# Lambda is raised to the usual one, but to no more than this * the noise's variance...
_MAX_FLOOR_OF_VARIANCE = 150
# ...and lowered to this * the usual one.
_MAX_OF_USUAL = 5


def _values(trials: list[Trial]) -> list[Array]:
    return [trial.units.restored(trial.problem.observed, np.dtype(np.float64)) for trial in trials]


def _processed_picture(lam: float, known: Evidence) -> float:
    if not (known.has_inexact_kernel and known.is_processed):
        return lam
    trials = known.trials
    parts = _values(trials)
    usual = _USUAL_OF_DEVIATION * float(np.mean([part.std() for part in parts]))
    if known.camera.curve:  # which takes away the errors that need a floor
        return min(lam, _MAX_OF_USUAL * usual)
    values = np.concatenate([part.ravel() for part in parts])
    has_lamps = any(t.problem.clipped is not None and t.problem.clipped.any() for t in trials)
    if has_lamps and np.median(values) > 0 and is_dark(values, values.max()):
        usual = _USUAL_OF_LAMPS * float(values.max())
    least = min(usual, _MAX_FLOOR_OF_VARIANCE * float(known.spectrum.conservative.mean()))
    return min(max(lam, least), _MAX_OF_USUAL * usual)


def _lamps(lam: float, known: Evidence) -> float:
    if not (known.has_found_shake and known.camera.clipped) or known.camera.curve:
        return lam
    return max(lam, _USUAL_OF_LAMPS * max(float(part.max()) for part in _values(known.trials)))


# A smoothed residual over this many times the noise's is the PSF's error.
_MAX_MISFIT_OF_NOISE = 3.0
# Stray light takes up nearly all of that error. What it leaves counts to this power, up to a limit.
_POWER_OF_MISFIT_IF_STRAY_LIGHT = 5
_MAX_FACTOR_FOR_PSF = 50


def _psf_errors(lam: float, known: Evidence) -> float:
    if known.trials[0].problem.has_missing_cone:
        factor = max(known.optimum.misfit, 1) ** _POWER_OF_MISFIT_IF_STRAY_LIGHT
        return lam * min(factor, _MAX_FACTOR_FOR_PSF)
    return lam * math.sqrt(max(known.optimum.misfit / _MAX_MISFIT_OF_NOISE, 1))


_COLOUR_FACTOR_IF_GRAIN = 1.5  # a camera's colour noise is coarser still


def _colour(lam: float, known: Evidence) -> float:
    factor = (
        _COLOUR_FACTOR_IF_GRAIN if known.spectrum.grain and known.spectrum.grain.is_coarse else 1
    )
    return max(lam, factor * (known.brightness_lam or 0.0))


class Bound(NamedTuple):
    name: str
    why: str
    limited: Callable[[float, Evidence], float]


BOUNDS = (
    Bound("mild blur", "the fit leaves too little to cross-validate", _nothing_left),
    Bound("given sigma", "the error is least there for the noise that was given", _given_sigma),
    Bound("JPEG errors", "the fit follows them, which hides them", _jpeg_errors),
    Bound("echoes", "blank areas came out with ripples", _echoes),
    Bound("found shake", "it was fitted to the same data, which hides its errors", _found_shake),
    Bound("soft lens", "a found Gaussian fits it only roughly", _soft_lens),
    Bound("faint noise", "it cannot be told from the picture's own grain", _faint_noise),
    Bound("grain", "the gauge sees noise that flat patches understate", _grain),
    Bound("stars", "the sky's noise must not turn into stars, nor stars into sky", _stars),
    Bound("kernel errors", "they show in the residual", _kernel_errors),
    Bound(
        "processed picture",
        "after a camera's processing, no measured kernel fits well enough to cross-validate",
        _processed_picture,
    ),
    Bound("lamps", "their light magnifies a found shake's errors", _lamps),
    Bound("PSF errors", "the residual is far louder than the noise", _psf_errors),
    Bound("colour", "cameras smear its noise, so it takes at least the brightness's", _colour),
)


def bounded(known: Evidence) -> tuple[float, list[str]]:
    """Lambda, and a phrase for each bound that moved it."""
    lam, moves = known.optimum.lam, []
    for bound in BOUNDS:
        before, lam = lam, bound.limited(lam, known)
        if lam != before:
            verb = "raised" if lam > before else "lowered"
            moves.append(f"the bound '{bound.name}' {verb} it to {lam:.3g}, as {bound.why}")
    return lam, moves
