"""Improve a kernel on some patches, by expectation-maximisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.blur.posterior import Model, Posterior
from tvis_cli.estimate.blur.shake.updating import by_turns, least_squares
from tvis_cli.estimate.blur.shapes import TAP_SMOOTHING
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.threads import run_all

_HELD_TURNS = 3  # for the picture alone
_TURNS = 22
_TURNS_IF_NEAR = 15
_LAST_ERROR = 0.25  # of the model's, which shrinks as the kernel gets better
_KERNEL_STEPS = 12
_MOMENTUM = 0.8
_FAINTEST = 0.07
# A kernel that is nearly right counts this share of the posterior variance, which widens it...
_VARIANCE_SHARE_IF_NEAR = 0.55
# ...and may pay this for faint taps.
_THINNING = 0.08


@dataclass(frozen=True, kw_only=True)
class Schedule:
    model: Model
    is_near: bool = False  # the kernel that it starts from, to the right one
    thins: bool = False
    by_direction: bool = True  # see Posterior


def _turn(
    kernel: Array, error_factor: float, schedule: Schedule, posterior: Posterior
) -> tuple[Array, Array]:
    posterior.update(kernel, error_factor)
    return posterior.normal_equations(
        _VARIANCE_SHARE_IF_NEAR if schedule.is_near else 1, schedule.by_direction
    )


def _faintness(kernel: Array) -> Array:
    typical = np.sum(kernel**2)
    return np.asarray(typical / (1 + 3 * ndimage.gaussian_filter(kernel, TAP_SMOOTHING) / typical))


def improved(patches: Sequence[Patch], kernel: Array, schedule: Schedule) -> Array:
    """Of the same size as `kernel`."""

    def warmed(patch: Patch) -> Posterior:
        posterior = Posterior(patch, kernel, schedule.model)
        for _ in range(_HELD_TURNS):
            posterior.update(kernel)
        return posterior

    posteriors = run_all(warmed, patches)

    def turn(last: Array, ahead: Array, error_factor: float) -> Array:
        equations = run_all(partial(_turn, ahead, error_factor, schedule), posteriors)
        autocorrelation, correlation = (np.sum(side, 0) for side in zip(*equations, strict=True))
        if schedule.thins:
            correlation -= _THINNING * autocorrelation.max() * _faintness(last)
        return least_squares(autocorrelation, correlation, ahead, _KERNEL_STEPS)

    factors = np.geomspace(1, _LAST_ERROR, _TURNS_IF_NEAR if schedule.is_near else _TURNS)
    return by_turns(kernel, turn, factors, _FAINTEST, _MOMENTUM)
