"""A microscope's 3-D point spread function, from scalar diffraction. Lengths are in micrometres."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import signal, special

from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import disk
from tvis_cli.model.spec import Optics
from tvis_cli.settings import Voxel

# In pixels. Light that lands further from its source is an even haze.
_FARTHEST = 64
_SAMPLES_A_RING = 40
_MOST_TERMS = 1_000_000  # that are held at a time
_EXCITATION_SHARE = 0.93  # of the emission's wavelength, as for most dyes
# How far a confocal PSF is drawn, in Airy units and in depths of focus.
_CONFOCAL_REACH = 2, 3
_REFERENCE_DEPTHS_OF_FIELD = 30


def _intensity(optics: Optics, focus: Array, radii: Array, depth: float) -> Array:
    """Gibson and Lanni's, for a point `depth` into the sample, at each focus and radius."""
    wavenumber, aperture = 2 * math.pi / optics.wavelength, min(optics.aperture, optics.sample)
    turns = wavenumber * (aperture * radii[-1] + optics.immersion * (np.abs(focus).max() + depth))
    nodes, weights = special.roots_legendre(32 + round(turns / 2))
    sines = aperture * (nodes + 1) / 2
    in_immersion, in_sample = (np.sqrt(n**2 - sines**2) for n in (optics.immersion, optics.sample))
    paths = depth * in_sample - np.outer(focus, in_immersion)
    waves = np.exp(1j * wavenumber * paths) * (weights * sines)
    pieces = np.array_split(radii, -(-len(radii) * len(sines) // _MOST_TERMS))
    return np.hstack(
        [np.abs(waves @ special.j0(wavenumber * np.outer(sines, r))) ** 2 for r in pieces]
    )


def _best_focus(optics: Optics, depth: float) -> float:
    """A sample unlike the immersion moves it."""
    if optics.immersion == optics.sample:
        return depth
    focus = np.linspace(0.4, 2.2, 721) * depth
    return float(focus[_intensity(optics, focus, np.zeros(1), depth).argmax()])


def _planes(
    optics: Optics, heights: Array, pitch: float, reach: int, depth: float = 0
) -> Iterator[Array]:
    """One at a time, since under coarse pixels each is many times larger than its result."""
    places = np.arange(-reach, reach + 1) * pitch
    distances = np.hypot(places[:, None], places)
    step = optics.wavelength / optics.aperture / _SAMPLES_A_RING
    radii = np.arange(0, distances.max() + 2 * step, step)
    profiles = _intensity(optics, _best_focus(optics, depth) + heights, radii, depth)
    return (np.interp(distances, radii, profile) for profile in profiles)


def _subdivision(optics: Optics, voxel: Voxel) -> int:
    """Odd. A pixel much coarser than the optics' finest detail is averaged over."""
    finest = optics.wavelength / (4 * optics.aperture)
    return 1 if voxel.xy < 1.3 * finest else min(math.ceil(voxel.xy / finest) | 1, 7)


def _in_pixels(fine: Iterable[Array], parts: int) -> Array:
    kernel = np.array(
        [one.reshape(-1, parts, len(one) // parts, parts).sum((1, 3)) for one in fine]
    )
    return np.asarray(kernel / kernel.sum())


def widefield(optics: Optics, voxel: Voxel, planes: int) -> Array:
    """For a stack of so many planes that starts at the cover glass, and a point in its middle."""
    sine = min(optics.aperture, optics.sample) / optics.immersion
    cone = planes * voxel.z * math.tan(math.asin(sine)) + 3 * optics.wavelength / optics.aperture
    reach, parts = min(math.ceil(cone / voxel.xy), _FARTHEST), _subdivision(optics, voxel)
    heights = np.arange(1 - planes, planes) * voxel.z
    depth = planes * voxel.z / 2 * optics.sample / optics.immersion
    fine = _planes(optics, heights, voxel.xy / parts, reach * parts + parts // 2, depth)
    return _in_pixels(fine, parts)


def reference_depth(optics: Optics) -> float:
    """Every plane of a widefield PSF holds as much light, so its sum needs a depth to be over."""
    return _REFERENCE_DEPTHS_OF_FIELD * optics.wavelength * optics.immersion / optics.aperture**2


def _scanned(optics: Optics, voxel: Voxel, openness: float) -> tuple[Array, float, int, int]:
    """A scanning microscope's planes, their pitch and reach, and how many samples a pixel has."""
    rise = optics.immersion - math.sqrt(optics.immersion**2 - optics.aperture**2)
    deep = _CONFOCAL_REACH[1] * optics.wavelength / rise * openness
    planes = min(math.ceil(deep / voxel.z), _FARTHEST)
    reach = min(math.ceil(_CONFOCAL_REACH[0] * _airy_unit(optics) / voxel.xy), _FARTHEST)
    parts = max(_subdivision(optics, voxel), 3)
    heights = np.arange(-planes, planes + 1) * voxel.z
    return heights, voxel.xy / parts, reach * parts + parts // 2, parts


def _airy_unit(optics: Optics) -> float:
    return 1.22 * optics.wavelength / optics.aperture


def confocal(optics: Optics, voxel: Voxel) -> Array:
    """The excitation's PSF times the emission's, as seen through the pinhole."""
    heights, pitch, fine, parts = _scanned(optics, voxel, max(optics.pinhole, 1))
    pinhole = disk(min(optics.pinhole * _airy_unit(optics) / 2 / pitch, fine))
    emission = _planes(optics, heights, pitch, fine + len(pinhole) // 2)
    exciting = optics._replace(
        wavelength=optics.excitation or _EXCITATION_SHARE * optics.wavelength
    )
    detected = (signal.fftconvolve(plane, pinhole, "valid").clip(0) for plane in emission)
    return _in_pixels(map(np.multiply, _planes(exciting, heights, pitch, fine), detected), parts)


def multiphoton(optics: Optics, voxel: Voxel) -> Array:
    """The square of the excitation's PSF, with no pinhole (Zipfel, Williams and Webb, 2003)."""
    heights, pitch, fine, parts = _scanned(optics, voxel, 1)
    return _in_pixels(map(np.square, _planes(optics, heights, pitch, fine)), parts)
