"""Settle, once for a whole image or stack, what the settings left to be estimated."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.estimate import cells
from tvis_cli.estimate.allowance import allowed_weight
from tvis_cli.estimate.blocking import blocking_sigma
from tvis_cli.estimate.crops import Crop
from tvis_cli.estimate.map_rule import gradient_lengths, laplacian_scale, map_weight
from tvis_cli.estimate.noise import estimate_noise, sample_blocks
from tvis_cli.estimate.noise_spectrum import PATCH, measure_noise_spectrum
from tvis_cli.estimate.scene import is_points
from tvis_cli.estimate.weight import Noise, search_weight
from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import require_solvable
from tvis_cli.model.gradient import slopes_between
from tvis_cli.model.kernels import require_plausible
from tvis_cli.model.units import filled
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import Plan, PlanePlan
from tvis_cli.pipeline.sampling import crops_of, photon_plan, trials_on
from tvis_cli.pipeline.sky import calming_lambda, with_sky
from tvis_cli.pipeline.volume import plan_volume

# Beta is exact up to this size, and from evenly spread rows beyond it.
_BETA_PIXELS = 600_000
_MOST_COLOUR_CROPS = 3
_NOISE_PATCHES, _SEAM_PIXELS = 4000, 150_000


def _beta(canvas: Canvas, index: int, crops: list[Crop]) -> float:
    if wavelet := canvas.settings.effective_wavelet:
        from tvis_cli.solvers.paper.wavelets import basis_pursuit

        planes = (canvas.plane(crop.window, index) for crop in crops)
        found = [basis_pursuit(filled(plane, np.isnan(plane)), wavelet).ravel() for plane in planes]
        return laplacian_scale(np.concatenate(found))
    rows, columns = canvas.shape
    if rows * columns <= _BETA_PIXELS or rows < 16:
        return laplacian_scale(gradient_lengths(canvas.plane(canvas.whole, index)))
    starts = np.linspace(0, rows - 2, max(_BETA_PIXELS // columns // 2, 8)).astype(int)
    pairs = canvas.plane((starts[:, None] + np.arange(2),), index).astype(float)
    lengths = slopes_between(pairs[:, 0], pairs[:, 1])
    return laplacian_scale(lengths[np.isfinite(lengths)])


def _blocking(canvas: Canvas, index: int) -> float:
    step = math.ceil(math.prod(canvas.shape) / _SEAM_PIXELS) | 1
    return blocking_sigma(
        canvas.plane(np.s_[::step, :], index), canvas.plane(np.s_[:, ::step], index).T
    )


def _noise(canvas: Canvas, kernel: Array, index: int, sample: Array) -> Noise:
    given = canvas.settings.noise_sigma
    if given is not None and canvas.settings.lam != "auto":  # so nothing asks for its colour
        white = np.full(cells.SHAPE, given**2)
        return Noise(sigma=given, is_given=True, cautious=white, likely=white, is_coloured=False)
    sigma = estimate_noise(canvas.sampled(sample_blocks, index), sample)
    is_coloured = may_be_texture = False
    cautious = likely = np.full(cells.SHAPE, sigma**2)
    if canvas.settings.noise != "impulse":
        patches = canvas.sampled(
            partial(sample_blocks, side=PATCH, most=_NOISE_PATCHES, least_stride=5), index
        )
        if spectrum := measure_noise_spectrum(patches, cells.folded(cells.blur_power(kernel))):
            cautious, likely = map(cells.unfolded, (spectrum.cautious(sigma), spectrum.likely))
            is_coloured = spectrum.colour > 0.5 or spectrum.is_banded
            may_be_texture = spectrum.may_be_texture and given is None
    blocking = _blocking(canvas, index) if canvas.settings.noise == "gaussian" else 0.0
    cautious = np.maximum(cautious, blocking**2)
    if given is not None:
        shape = cautious / cautious.mean() if cautious.any() else np.ones(cells.SHAPE)
        sigma, cautious = given, given**2 * shape
    return Noise(
        sigma=sigma,
        is_given=given is not None,
        cautious=cautious,
        likely=likely,
        is_coloured=is_coloured,
        may_be_texture=may_be_texture,
        blocking=blocking,
    )


def _check(canvas: Canvas, kernel: Array) -> None:
    require_solvable(kernel, canvas.settings.boundary)
    require_plausible(kernel, canvas.shape)
    if len(canvas.settings.given_lambdas) not in (0, 1, canvas.plane_count):
        raise SettingsError(
            f"{len(canvas.settings.given_lambdas)} values of lambda do not suit an image of "
            f"{canvas.plane_count} plane(s); give one, or one a plane, with '.' for decimals"
        )


def _plane_plan(canvas: Canvas, kernel: Array, index: int, crops: list[Crop]) -> PlanePlan:
    settings, sample = canvas.settings, canvas.plane(crops[-1].window, index)
    noise = _noise(canvas, kernel, index, sample)
    plan = PlanePlan(
        noise_sigma=noise.sigma if noise.is_given else math.sqrt(noise.cautious.mean())
    )
    if settings.noise == "poisson":
        plan = photon_plan(canvas, index, sample, noise.sigma)
        if settings.gain is not None and noise.sigma:  # which then stands for all frequencies
            noise = replace(noise, sigma=math.sqrt(noise.cautious.mean()))
    elif settings.noise == "gaussian" and not canvas.skies:
        plan = replace(plan, lam_map=map_weight(plan.noise_sigma, _beta(canvas, index, crops)))
    if canvas.skies:
        plan = replace(plan, signal=canvas.skies[index].signal or 1.0)
    if given := settings.given_lambdas:
        return replace(plan, lam=float(given[index % len(given)]))
    if settings.lam == "map":
        return replace(plan, lam=plan.lam_map or 0.0)
    trials = trials_on(canvas, kernel, index, plan, crops)
    lam = search_weight(trials, replace(noise, gain=plan.gain))
    if canvas.skies and settings.noise != "impulse" and kernel.size > 1 and is_points(sample):
        black = plan.black if settings.noise == "poisson" else None
        lam = max(lam, calming_lambda(canvas.skies[index], kernel, black))
    lam = allowed_weight(lam, trials, noise)
    return replace(plan, lam=lam, may_smooth_texture=noise.may_be_texture)


def make_plan(canvas: Canvas, kernel: Array) -> Plan:
    _check(canvas, kernel)
    canvas = with_sky(canvas, kernel).interior
    if canvas.is_volume:
        return plan_volume(canvas, kernel)
    crops = crops_of(canvas, kernel)
    # Colour differences hold little detail, and are forgiving about lambda.
    fewer = crops_of(canvas, kernel, _MOST_COLOUR_CROPS) if canvas.is_opponent else crops
    planes = tuple(
        _plane_plan(canvas, kernel, i, fewer if i else crops) for i in range(canvas.plane_count)
    )
    plan = Plan(kernel=kernel, planes=planes)
    if canvas.is_opponent and canvas.settings.lam == "auto":
        # Cameras and JPEG smear the noise of colour differences, which can hide it altogether.
        return plan.with_lambdas(max(plane.lam, planes[0].lam) for plane in planes)
    return plan
