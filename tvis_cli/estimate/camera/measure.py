"""The camera's noise, for every plane of a picture or a volume."""

import math
from dataclasses import replace

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.camera.grain import grain_of
from tvis_cli.estimate.camera.levels import fit_photons, follows_brightness
from tvis_cli.estimate.camera.patterns import blocking_in
from tvis_cli.estimate.camera.spectrum import PATCH, NoiseSpectrum, measure_noise_spectrum
from tvis_cli.estimate.camera.white_noise import estimate_noise, noise_blocks
from tvis_cli.model.arrays import Array
from tvis_cli.model.camera import Grain, Noise, Spectrum
from tvis_cli.model.kernels import is_barely_blurred
from tvis_cli.model.planes import Planes

_MOST_PATCHES = 4000
_PATCH_STRIDE = 5
# With less than this share of the finest detail, the noise is hidden under texture...
_MIN_NOISE_SHARE = 0.5
# ...and its deviation is taken as this share of that detail's.
_SHARE_IF_HIDDEN = 0.35
# Flat patches with this many times the gauge's noise hold a dither, print or texture.
_MAX_OVER_GAUGE = 5
_MAX_OVER_GAUGE_IF_COLOURED = 2.5
_DARK_SKY = 0.1  # a quantile
_MAX_VARIANCE_OVER_WHITE = 2  # of that sky


def noise_model(planes: Planes) -> str:
    return "poisson" if follows_brightness(noise_blocks(planes, 0)) else "gaussian"


def _white(sigma: float, blocking: float = 0.0) -> Spectrum:
    variances = np.full(cells.SHAPE, max(sigma, blocking) ** 2)
    return Spectrum(
        white_sigma=sigma, conservative=variances, maximum_likelihood=variances, blocking=blocking
    )


def _without_blur(spectrum: Spectrum, found: NoiseSpectrum | None, grain: Grain) -> Spectrum:
    """Guards against texture, which flat patches of a sharp picture confuse with noise."""
    if found and found.noise_share < _MIN_NOISE_SHARE and not spectrum.is_coloured:
        spectrum = _white(_SHARE_IF_HIDDEN * spectrum.white_sigma, spectrum.blocking)
    most = _MAX_OVER_GAUGE_IF_COLOURED if spectrum.is_coloured else _MAX_OVER_GAUGE
    if spectrum.conservative.mean() > (most * grain.roughness) ** 2:
        spectrum = _white(grain.roughness)
    return replace(spectrum, grain=grain, may_be_texture=False)


def _coloured(planes: Planes, kernel: Array, index: int, white: Spectrum) -> Spectrum:
    patches = planes.blocks(index, PATCH, _MOST_PATCHES, _PATCH_STRIDE)
    spectrum, is_sharp = white, is_barely_blurred(kernel)
    if found := measure_noise_spectrum(patches, cells.folded(cells.blur_power(kernel)), is_sharp):
        spectrum = replace(
            white,
            conservative=cells.unfolded(found.conservative(white.white_sigma)),
            maximum_likelihood=cells.unfolded(found.maximum_likelihood),
            is_coloured=found.colour > 0.5 or found.is_banded,
            may_be_texture=found.may_be_texture,
        )
    if planes.observation.is_volume:
        return spectrum if spectrum.is_coloured and not spectrum.may_be_texture else white
    if not planes.camera.is_gaussian:
        return spectrum
    blocking = blocking_in(planes, index)
    conservative = np.maximum(spectrum.conservative, blocking**2)
    spectrum = replace(spectrum, conservative=conservative, blocking=blocking)
    grain = grain_of(planes, index) if is_sharp else None
    return _without_blur(spectrum, found, grain) if grain else spectrum


def _at_level(spectrum: Spectrum, sigma: float) -> Spectrum:
    conservative = spectrum.conservative
    shape = conservative / conservative.mean() if conservative.any() else np.ones(cells.SHAPE)
    return replace(
        spectrum, white_sigma=sigma, conservative=sigma**2 * shape, may_be_texture=False, grain=None
    )


def _photon_noise(
    planes: Planes, index: int, blocks: Array, sample: Array, spectrum: Spectrum
) -> Noise:
    unit, given, white = planes.observation.scale.unit, planes.camera.given, spectrum.white_sigma
    gain, offset = (None if value is None else value / unit for value in (given.gain, given.offset))
    if gain is not None and white:  # which then stands for all frequencies
        spectrum = replace(spectrum, white_sigma=math.sqrt(spectrum.conservative.mean()))
    values = blocks if np.isfinite(blocks).any() else sample
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    gain, offset = fit_photons(blocks, float(values.min()), gain, offset)
    signal = max(float(values.mean(dtype=float)) - offset, 0.0)
    gain = gain or (white**2 / signal if signal else 0.0)
    if planes.survey.skies and given.gain is None and white:
        # Narrow stars pass for noise in all but the darkest blocks.
        sky = float(np.quantile(planes.survey.skies[index].level, _DARK_SKY)) - offset
        gain = min(gain, _MAX_VARIANCE_OVER_WHITE * white**2 / sky) if sky > 0 else gain
    return Noise(sigma=math.sqrt(gain * signal), gain=gain, offset=offset, spectrum=spectrum)


def measure_noise(
    planes: Planes, kernel: Array, index: int, sample: Array, needs_colour: bool
) -> Noise:
    """`sample` is a piece of plane `index`, for a picture too small to hold blocks."""
    camera, given = planes.camera, planes.camera.given.sigma
    is_white = camera.has_impulses
    if kernel.ndim == 3:  # a section is at most as sharp as the plane in focus
        kernel = kernel[len(kernel) // 2] / (kernel[len(kernel) // 2].sum() or 1)
    if given is not None and (is_white or not needs_colour):
        return Noise(sigma=given, spectrum=_white(given))
    blocks = noise_blocks(planes, index)
    spectrum = _white(estimate_noise(blocks, sample))
    if not is_white:
        spectrum = _coloured(planes, kernel, index, spectrum)
    if camera.counts_photons:
        return _photon_noise(planes, index, blocks, sample, spectrum)
    if given is not None:
        return Noise(sigma=given, spectrum=_at_level(spectrum, given))
    grain = spectrum.grain.variances.mean() if spectrum.grain and spectrum.grain.is_coarse else 0.0
    return Noise(sigma=math.sqrt(max(spectrum.conservative.mean(), grain)), spectrum=spectrum)


def mean_signal(planes: Planes, index: int, sample: Array) -> float:
    """The mean light above the floor."""
    if planes.survey.skies:
        return planes.survey.skies[index].signal or 1.0
    noise, blocks = planes.camera.planes[index], noise_blocks(planes, index)
    values = blocks if blocks.size else sample
    known = values[np.isfinite(values)]
    dark = max(planes.survey.darkness[index], noise.offset if noise.gain else -math.inf)
    return max(float(known.mean()) - dark if known.size else 0.0, noise.sigma / 4) or 1.0
