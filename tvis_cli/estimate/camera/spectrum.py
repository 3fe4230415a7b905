"""The noise's spectrum, from the flattest 16x16 patches.

Grain, resampling, demosaicing and JPEG all move noise out of the highest frequencies and into those
that deblurring amplifies. What the flattest patches hold is parted into a scene, which is a blurred
power law, and noise, which levels off towards low frequencies.
"""

import math
from dataclasses import dataclass

import numpy as np

from tvis_cli.estimate.camera.white_noise import block_spectra
from tvis_cli.model.arrays import Array, ranked_at
from tvis_cli.model.camera import at_either_end

PATCH = 16
_FLAT_SHARE = 0.07
_FEWEST_FLAT = 40
_FEWEST_PATCHES = 24
# Of a patch's pixels: with more at the darkest or brightest value, clipping hides its noise.
_MOST_CLIPPED = 0.02
_SCENE_SLOPES = (2, 3, 4)
# Fine texture, which competes with coloured noise for the same evidence.
_TEXTURE_SLOPE = 1
_NOISE_WIDTHS = (0.1, 0.15, 0.22, 0.33)  # cycles a pixel
# Of the strongest frequency: the patches' edges leak this much into all the others.
_LEAKAGE = 1e-4
# What coloured noise must gain over white, in the log spectrum's rms error: doubtful, then sure.
_EVIDENCE_OF_COLOUR = (0.07, 0.12)
# The flattest patches are blank if the next hold up to the first of these times as much.
_UNEVEN = (1.4, 2.0)
# Without a blur to hold the scene down, texture is far likelier.
_UNEVEN_IF_SHARP = (1.3, 1.5)
# Noise with this share of the typical patch's variation makes the patches more alike.
_LOUD_SHARE = 0.5
_UNEVEN_IF_LOUD = (1.15, 1.25)
# With this share nothing is blank, and an even texture looks just like grain.
_ALL_OF_IT = 0.8
# Rows that share this many times the power of their neighbouring frequencies are banded.
_BANDED = 2.0
# The scene's own stripes fade by more than this towards high frequencies, even when sharp.
_FADING = 3.0
_MAX_FALL_IF_WHITE = 3  # of power from middle to the highest frequencies
_LEAST_RISE = 0.1  # of power from flat to middling patches. Less is noise in both
_FIT_STEPS = 400
_TYPICAL_STRIDE = 3

_CYCLES = np.arange(PATCH) / (2 * PATCH)
_RADIUS = np.hypot(_CYCLES[:, None], _CYCLES)
_ORDER = np.add.outer(np.arange(PATCH), np.arange(PATCH))
_MIDDLE = (_ORDER >= 4) & (_ORDER < 8)
_HIGHEST = _ORDER >= PATCH
_MEASURED = _ORDER > 1  # the level and the tilt are taken out
_RING = np.minimum(np.rint(_RADIUS * 2 * PATCH).astype(int), PATCH + 3)[_MEASURED] - 1
_RING_SIZES = np.bincount(_RING)


@dataclass(frozen=True, kw_only=True)
class NoiseSpectrum:
    """Variances at k / 32 cycles a pixel, down and across, for k from 0 to 15."""

    maximum_likelihood: Array  # with faint texture counted as noise
    row_bands: Array
    is_banded: bool
    colour: float  # from 0, where white noise explains the patches as well, to 1
    may_be_texture: bool
    # Of the flattest patches' power at the highest frequencies. The rest is texture.
    noise_share: float

    def conservative(self, white_sigma: float) -> Array:
        """With colour only as far as the evidence goes. Upright stripes are often the scene's."""
        return (
            self.colour * self.maximum_likelihood
            + (1 - self.colour) * white_sigma**2
            + self.row_bands
        )


def detrended(patches: Array) -> Array:
    """Each patch less the plane that fits it best."""
    ramp = np.arange(patches.shape[-1]) - (patches.shape[-1] - 1) / 2
    level = patches - patches.mean(axis=(1, 2), keepdims=True, dtype=float)
    across, down = (np.einsum(f"nij,{axis}->n", level, ramp) for axis in "ji")
    ramp /= len(ramp) * (ramp @ ramp)
    level -= across[:, None, None] * ramp
    level -= down[:, None, None] * ramp[:, None]
    return np.asarray(level)


def _usable(patches: Array) -> Array:
    patches = patches[np.isfinite(patches).all(axis=(1, 2))]
    if not len(patches):
        return patches
    clean = patches[at_either_end(patches).mean(axis=(1, 2)) < _MOST_CLIPPED]
    return clean if len(clean) > _FEWEST_FLAT else patches


def _flattest(powers: Array, typical: Array, count: int) -> Array:
    """Half of the frequencies choose the patches for the other half, so choosing adds no bias."""
    # A scene shows most at low frequencies.
    emphasis, flat = np.where(_RADIUS < 0.25, 1, 0.15) * _MEASURED, typical.copy()
    for _ in range(2):
        weights = emphasis / (flat + 1e-3 * flat[_MEASURED].max() + 1e-30)
        for choosing in (_ORDER % 2 == 0, _ORDER % 2 == 1):
            ranked = np.argsort(
                np.einsum("nij,ij->n", powers, (weights * choosing).astype(powers.dtype))
            )
            flat[~choosing] = powers[ranked[:count]].mean(axis=0)[~choosing]
    return flat


def _unevenness(powers: Array, typical: Array, count: int) -> float:
    """Noise is the same in the flattest patches as in the next, and texture is not."""
    few, many = (
        _in_rings(_flattest(powers, typical, n)) + 1e-30 for n in (count // 2, 3 * count // 2)
    )
    return float(np.exp(np.mean(np.log(many / few)[1:8])))


def _noise_share(powers: Array, typical: Array, count: int) -> float:
    """Texture's finest detail grows with its coarser, from patch to patch, and noise's does not.

    So the line through flat and middling patches is followed down to no coarser detail at all.
    """
    flat, middling = (_flattest(powers, typical, n) for n in (count, 3 * len(powers) // 4))
    if flat[_MIDDLE].mean() < _MAX_FALL_IF_WHITE * flat[_HIGHEST].mean():
        return 1.0
    middle, highest = (
        middling[at].mean() / (flat[at].mean() or 1) - 1 for at in (_MIDDLE, _HIGHEST)
    )
    return float(np.clip(1 - highest / middle, 0, 1)) if middle > _LEAST_RISE else 1.0


def _banding(flat: Array) -> Array:
    """What whole rows share: the same at every frequency down, and nothing across."""
    along, beside = flat[4:, 0], flat[4:, 1:3].mean(axis=1)
    bands = np.zeros_like(flat)
    excess = along - beside
    is_level = excess[:4].mean() < _FADING * excess[-4:].mean()
    if is_level and np.quantile(along / (beside + 1e-30), 0.25) > _BANDED:
        bands[:, 0] = np.minimum(np.median(excess), 0.95 * flat[:, 0])
    return bands


def _in_rings(power: Array) -> Array:
    return np.asarray(np.bincount(_RING, power[_MEASURED]) / _RING_SIZES)


def _fitted(measured: Array, parts: list[Array]) -> tuple[Array, float]:
    """The most likely amount of each part, and the rms error of the logarithm."""
    target, shapes = _in_rings(measured), np.array([_in_rings(part) for part in parts])
    target, weights = target + _LEAKAGE * target.max(), np.minimum(_RING_SIZES, 8)
    amounts = (target / (shapes + 1e-30)).min(axis=1) / 2
    wanted, weighted = shapes * weights * target, shapes * weights + 1e-30
    for _ in range(_FIT_STEPS):
        inverse = 1 / amounts.dot(shapes)
        amounts *= wanted.dot(inverse * inverse) / weighted.dot(inverse)
    return amounts, math.sqrt(np.average(np.log(target / (amounts @ shapes)) ** 2, weights=weights))


def measure_noise_spectrum(
    patches: Array, blur_power: Array, is_sharp: bool
) -> NoiseSpectrum | None:
    """`blur_power` is laid out like the result. None if the patches are too few, or all flat."""
    patches = _usable(patches)
    if len(patches) < _FEWEST_PATCHES:
        return None
    varying = detrended(patches)
    unit = math.sqrt(np.einsum("nij,nij", varying, varying) / varying.size)
    if unit <= 1e-12 * np.abs(patches).max():
        return None
    varying /= unit
    powers = np.square(block_spectra(varying, np.float32)).reshape(patches.shape)
    count = max(int(_FLAT_SHARE * len(powers)), min(_FEWEST_FLAT, len(powers) // 2))
    typical = ranked_at(np.moveaxis(powers[::_TYPICAL_STRIDE], 0, 2), 0.5).astype(float)
    flat = _flattest(powers, typical, count)
    if flat[_MEASURED].max() < 1e-14:
        return None
    radius, white = np.maximum(_RADIUS, _CYCLES[1]), np.ones_like(flat)
    scenes = [blur_power * radius**-slope for slope in _SCENE_SLOPES]
    noises = [white, *(np.exp(-((radius / width) ** 2)) for width in _NOISE_WIDTHS)]
    noises += [np.exp(-((radius / width) ** 4)) for width in _NOISE_WIDTHS[1:]]
    row_bands, column_bands = _banding(flat), _banding(flat.T).T
    flat -= row_bands + column_bands
    amounts, error = _fitted(flat, noises + scenes)
    _, white_error = _fitted(flat, [white, blur_power * radius**-_TEXTURE_SLOPE, *scenes])
    maximum_likelihood = (
        np.tensordot(amounts[: len(noises)], noises, 1) + 1e-9 * flat[_MEASURED].max()
    )
    colour = np.interp(white_error - error, _EVIDENCE_OF_COLOUR, (0, 1))
    deviation = math.sqrt(maximum_likelihood.mean())
    limits = (
        _UNEVEN_IF_LOUD if deviation > _LOUD_SHARE else _UNEVEN_IF_SHARP if is_sharp else _UNEVEN
    )
    colour *= np.interp(_unevenness(powers, typical, count), limits, (1, 0))
    return NoiseSpectrum(
        maximum_likelihood=(maximum_likelihood + row_bands + column_bands) * unit**2,
        row_bands=row_bands * unit**2,
        is_banded=bool(row_bands.any() or column_bands.any()),
        colour=float(colour),
        may_be_texture=bool(colour * deviation > _ALL_OF_IT),
        noise_share=_noise_share(powers, typical, count) if is_sharp else 1.0,
    )
