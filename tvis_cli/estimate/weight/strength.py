"""How hard the second stage smooths. Sigma alone would overlook JPEG and an inexact kernel."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.camera.levels import LEVELS, noise_level_function
from tvis_cli.estimate.weight.sampling import crops_of, trials_on
from tvis_cli.estimate.weight.trial import Trial
from tvis_cli.model.arrays import Array
from tvis_cli.model.camera import Noise, photon_variance
from tvis_cli.model.kernels import energy
from tvis_cli.model.plan import PATCH, DraftPlan, Strength
from tvis_cli.model.planes import Planes
from tvis_cli.model.transforms import cosine_basis
from tvis_cli.runtime.threads import run_all

# TV's residual over sigma: the noise alone up to the first, the model's errors from the second.
_RESIDUAL_OVER_SIGMA = (0.9, 1.32)
# The noise that lambda implies, over sqrt(lambda * mean slope), at a model error of 0 and of 1.
_OF_LAMBDA = (1.35, 1.85)
_OF_RESIDUAL_IF_MODEL_ERRS = 1.7
_POWER_OF_COLOUR = 1.4
# A residual under half of sigma is a small lambda's, which asks for a rough picture.
_MOST_OF_RESIDUAL = 2.0
# The filter's damping grows with noise over slope, levels off, and is less for a wide blur.
_DAMPING = 11.5
_LEVELLING = 2.0
_POWER_OF_ENERGY = 0.8
# Coarse noise runs across the patches of a group, and counts as white noise this much stronger.
_OF_GRAIN = 2.5
_FEWEST_A_LEVEL = 50
_QUIETEST = 0.02  # of the mean variance


def _measured_noise_levels(levels: Array, residual: Array) -> tuple[Array, Array] | None:
    found = (
        noise_level_function(levels, residual) if len(levels) >= _FEWEST_A_LEVEL * LEVELS else None
    )
    return found and _with_floor(found)


def _with_floor(by_level: tuple[Array, Array]) -> tuple[Array, Array]:
    return by_level[0], np.maximum(by_level[1], _QUIETEST)


def _in_cosines(variances: Array) -> Array:
    """From the `cells` to the cosines of a patch, over their mean."""
    quadrant = cells.folded(variances)
    gains = np.abs(np.fft.rfft(cosine_basis(PATCH), 2 * len(quadrant))[:, :-1]) ** 2
    gains[:, 0] /= 2  # the others stand for their mirror images too
    each = gains @ quadrant @ gains.T
    return np.asarray(each / each.mean())


def _photon_noise_levels(signal: float, offset: float) -> tuple[Array, Array]:
    """Two points of the line, over its value at `signal`."""
    above_offset = signal * np.array([_QUIETEST, 1e6])
    return offset + above_offset, photon_variance(above_offset, 1 / signal)


def _damping(kernel: Array, noise: float, squared_slope: float) -> float:
    share = noise / (math.sqrt(squared_slope) + _LEVELLING * noise)
    return float(_DAMPING * share * energy(kernel) ** _POWER_OF_ENERGY)


def _strength(trials: Sequence[Trial], lam: float, known: Noise, uneven: bool) -> Strength | None:
    """None if there is nothing to smooth. `uneven` is for noise that may follow the brightness."""
    sigma, offset = known.sigma, known.offset
    slopes, levels, residuals = zip(*run_all(lambda trial: trial.traits(lam), trials), strict=True)

    def mean(parts: Sequence[Array], power: int = 1) -> float:
        means = [np.mean(part**power) if part.size else 0.0 for part in parts]
        return float(np.dot([trial.share for trial in trials], means))

    problem, misfit = trials[0].problem, math.sqrt(mean(residuals, 2))
    if not misfit > 1e-6 * trials[0].units.contrast:  # float32's rounding
        return None
    weight, by_level = lam, None
    if problem.noise == "poisson":  # whose misfit is about a squared error over the signal
        signal = max(mean(levels) - offset, 1e-30)
        weight, by_level = lam * signal, _photon_noise_levels(signal, offset)
    elif uneven:
        by_level = _measured_noise_levels(np.concatenate(levels), np.concatenate(residuals))
    # Grain and JPEG's errors lie mostly in the frequencies that the filter amplifies.
    power = cells.blur_power(problem.kernel)
    amplified = power / (power + _damping(problem.kernel, misfit, mean(slopes, 2))) ** 2
    through = sum(t.share * t.residual_through(lam, amplified) ** 2 for t in trials)
    # They also run across the patches of a group, which then takes them for texture.
    misfit *= max(math.sqrt(through) / misfit, 1) ** _POWER_OF_COLOUR
    model_error = float(np.interp(misfit / sigma, _RESIDUAL_OVER_SIGMA, (0, 1))) if sigma else 1.0
    noise = max(
        min(sigma, _MOST_OF_RESIDUAL * misfit),
        float(np.interp(model_error, (0, 1), _OF_LAMBDA)) * math.sqrt(weight * mean(slopes)),
        _OF_RESIDUAL_IF_MODEL_ERRS * model_error * misfit,
    )
    grain, colour = known.spectrum and known.spectrum.grain, None
    if grain and grain.is_coarse:
        asked = min(lam / grain.roughness, 1)  # a small lambda asks for a rough picture
        noise = max(noise, _OF_GRAIN * math.sqrt(asked * grain.variances.mean()))
        model_error, by_level = 1.0, _with_floor(grain.noise_level_function)
        colour = _in_cosines(grain.variances)
    damping = _damping(problem.kernel, noise, mean(slopes, 2))
    return Strength(
        noise=noise,
        damping=damping,
        model_error=model_error,
        noise_level_function=by_level,
        colour=colour,
    )


def measure_strengths(planes: Planes, plan: DraftPlan) -> tuple[Strength | None, ...]:
    """One for each plane. They come from the same crops whatever the tiles, so no seam shows."""
    crops, camera = crops_of(planes, plan.kernel), plan.camera

    def of_plane(index: int) -> Strength | None:
        trials = trials_on(planes, plan, index, crops)
        return _strength(trials, plan.lams[index], camera.planes[index], camera.linear)

    if plan.has_alike_colours and planes.observation.is_rgb:  # green stands for their mixtures
        return (of_plane(1),) * 3
    first, *others = map(of_plane, range(len(plan.lams)))
    if planes.is_opponent and first:  # cameras smear the noise of colour, which hides it
        others = [replace(first, noise=max(first.noise, own.noise if own else 0)) for own in others]
    return first, *others
