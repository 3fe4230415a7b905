"""The range of lambda for a lopsided kernel: it was found or measured, and so is never exact.

The risk estimate takes the kernel on trust, and lets lambda collapse to fit its errors, or takes
the smeared texture for noise. The rule looks at the kernel and not at its origin, so that a saved
kernel gives the same picture again.
"""

import math
from collections.abc import Sequence

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.trial import Trial, pooled_contrast
from tvis_cli.estimate.weight import Noise, telling_weights

# The share of a kernel's light that its half turn does not cover.
_LOPSIDED = 0.25
# Noise this much above its white part went through a camera's processing. So did the blur, which
# then fits no kernel well.
_PROCESSED = 1.5
# As a share of the picture's deviation, and at most as a multiple of the noise's variance.
_OF_DEVIATION, _OF_VARIANCE = 0.005, 150
# Burnt-out lamps this many times as bright as the rest ring most, and set the share instead.
_LAMPS_IN_THE_DARK, _OF_LAMPS = 4, 0.008
# The largest lambda, as a multiple of that share.
_LATITUDE = 5
# A kernel's errors show twice: they raise lambda past this share of sigma, and leave the residual
# this much louder where deblurring amplifies. They need at least the third, of the contrast.
_OF_SIGMA, _LOUDER, _FOR_KERNEL_ERRORS = 0.09, 1.1, 0.002


def _of_contrast(trials: Sequence[Trial]) -> float:
    parts = [trial.units.restored(trial.problem.observed, np.dtype(np.float64)) for trial in trials]
    values = np.concatenate([part.ravel() for part in parts])
    has_lamps = any(t.problem.clipped is not None and t.problem.clipped.any() for t in trials)
    if has_lamps and values.max() > _LAMPS_IN_THE_DARK * np.median(values) > 0:
        return _OF_LAMPS * float(values.max())
    return _OF_DEVIATION * float(np.mean([part.std() for part in parts]))


def _for_kernel_errors(lam: float, trials: Sequence[Trial], sigma: float) -> float:
    least = _FOR_KERNEL_ERRORS * pooled_contrast(trials)
    if not _OF_SIGMA * sigma < lam < least:
        return lam
    weights = telling_weights(cells.blur_power(trials[0].problem.kernel), 1)
    amplified = sum(trial.share * trial.residual_through(lam, weights) for trial in trials)
    overall = sum(trial.share * trial.residual_level(lam) for trial in trials)
    return least if amplified > _LOUDER * overall else lam


def allowed_weight(lam: float, trials: Sequence[Trial], noise: Noise) -> float:
    problem, variance = trials[0].problem, float(noise.cautious.mean())
    is_lopsided = np.abs(problem.kernel - np.flip(problem.kernel)).sum() / 2 > _LOPSIDED
    if not is_lopsided or problem.noise != "gaussian":
        return lam
    if math.sqrt(variance) <= _PROCESSED * noise.sigma:
        return _for_kernel_errors(lam, trials, noise.sigma)
    usual = _of_contrast(trials)
    return min(max(lam, min(usual, _OF_VARIANCE * variance)), _LATITUDE * usual)
