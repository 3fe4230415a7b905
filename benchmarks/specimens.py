"""Simulated specimens under a microscope. They run out of all six faces of the stack."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, special

from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.optics import widefield
from tvis_cli.model.spec import optics_of, parse_blur
from tvis_cli.settings import Voxel

VOXEL, STACK, SCENE = Voxel(0.08, 0.2), (30, 64, 64), (42, 112, 112)
MICROSCOPES = ("widefield", "confocal")
BACKGROUND_AT_PEAK = {50: 2, 1000: 10}
GAIN, OFFSET = 2, 100
_PITCH = np.array([VOXEL.z, VOXEL.xy, VOXEL.xy])


class Specimen(NamedTuple):
    stored: Array
    truth: Array  # in photons, without the background
    psf: Array
    background: float

    def psnr(self, restored: Array) -> float:
        """Of a result in the camera's units. The peak is the truth's."""
        error = (restored.astype(float) - OFFSET) / GAIN - self.background - self.truth
        return float(10 * np.log10(self.truth.max() ** 2 / np.mean(error**2)))


def _points(places: Array, lights: Array, shape: tuple[int, ...]) -> Array:
    """Each shared between the eight voxels around it, and then a little softened."""
    scene = np.zeros(shape)
    for corner in np.indices((2, 2, 2)).reshape(3, -1).T:
        voxels = np.floor(places).astype(int) + corner
        inside = ((voxels >= 0) & (voxels < shape)).all(axis=1)
        shares = lights * np.prod(1 - np.abs(places - voxels), axis=1)
        np.add.at(scene, tuple(voxels[inside].T), shares[inside])
    return ndimage.gaussian_filter(scene, (0.4, 0.7, 0.7))


def _mottle(
    random: np.random.Generator, shape: tuple[int, ...], sigmas: tuple[float, ...]
) -> Array:
    field = ndimage.gaussian_filter(random.standard_normal(shape), sigmas)
    return field / field.std()


def puncta(random: np.random.Generator, shape: tuple[int, ...] = SCENE) -> Array:
    spots = _points(random.random((700, 3)) * shape, random.lognormal(0, 0.4, 700), shape)
    return spots + 0.01 * spots.max() * special.expit(4 * _mottle(random, shape, (4, 10, 10)))


def filaments(random: np.random.Generator, shape: tuple[int, ...] = SCENE) -> Array:
    places, lights = [], []
    for _ in range(45):
        heading = random.standard_normal(3) * (0.35, 1, 1)
        bends = 0.02 * random.standard_normal((400, 3)).cumsum(axis=0)
        headings = heading / np.linalg.norm(heading) + bends
        path = 0.03 * (headings / np.linalg.norm(headings, axis=1, keepdims=True)).cumsum(axis=0)
        places.append((path - path[200]) / _PITCH + random.random(3) * shape)
        lights.append(np.full(400, random.uniform(0.4, 1)))
    return _points(np.concatenate(places), np.concatenate(lights), shape)


def nuclei(random: np.random.Generator, shape: tuple[int, ...] = SCENE) -> Array:
    places, scene, taken = np.moveaxis(np.indices(shape), 0, -1) * _PITCH, np.zeros(shape), []
    for _ in range(300):
        centre, radii = random.random(3) * shape * _PITCH, random.uniform(1.1, 1.7, 3)
        if not taken or np.linalg.norm(np.subtract(taken, centre), axis=1).min() > 3.2:
            taken.append(centre)
            inside = 1 - np.linalg.norm((places - centre) / radii, axis=-1)
            scene += random.uniform(0.5, 1) * special.expit(35 * inside)
    return scene * np.exp(0.35 * _mottle(random, shape, (0.8, 2, 2)))


KINDS = {"filaments": filaments, "nuclei": nuclei, "puncta": puncta}


def psf_of(microscope: str, error: float = 0.0) -> Array:
    """`error` is the share by which it is too wide."""
    if microscope == "confocal":
        return draw_kernel(parse_blur(f"gaussian3d:{1.5 * (1 + error)},{1.6 * (1 + error)}"))
    optics = optics_of(parse_blur(f"widefield:1.4,{520 * (1 + error)}"))
    psf = widefield(optics, VOXEL, STACK[0])[:, 32:-32, 32:-32]
    return psf / psf.sum()


def specimen(kind: str, microscope: str, peak: int, seed: int, read_noise: float = 0) -> Specimen:
    scene, psf = KINDS[kind](np.random.default_rng(seed)), psf_of(microscope)
    middle = tuple(slice((a - b) // 2, (a + b) // 2) for a, b in zip(SCENE, STACK, strict=True))
    light = signal.fftconvolve(scene, psf, "same")[middle].clip(0)
    exposure, background = peak / light.max(), BACKGROUND_AT_PEAK[peak]
    random = np.random.default_rng(seed + 100)
    photons = random.poisson(exposure * light + background) + random.normal(0, read_noise, STACK)
    stored = np.rint(GAIN * photons + OFFSET).astype(np.uint16)
    return Specimen(stored, exposure * scene[middle], psf, background)


class Body(NamedTuple):
    """A lone nucleus. Lengths are in micrometres."""

    radius: float
    thickness: float
    voxel: Voxel
    is_disk: bool = False  # or else an ellipsoid

    def stack(self, peak: int, sample: float, seed: int = 0) -> tuple[Array, Array]:
        """The truth and the stored values, under `widefield:1.4,520` in a medium of that index."""
        random, (xy, z) = np.random.default_rng(seed), self.voxel
        shape = (round((1.5 * self.thickness + 5) / z), *[round((2.6 * self.radius + 2) / xy)] * 2)
        deep, down, right = (
            (places - n / 2) * size
            for places, n, size in zip(np.indices(shape), shape, (z, xy, xy), strict=True)
        )
        spans = np.abs(deep) / (self.thickness / 2), np.hypot(down, right / 0.9) / self.radius
        reach = np.maximum(*spans) if self.is_disk else np.hypot(*spans)
        texture = np.exp(0.2 * _mottle(random, shape, (0.4 / z, 0.35 / xy, 0.35 / xy)))
        truth = special.expit(30 * (1 - reach)) * texture
        optics = optics_of(parse_blur(f"widefield:1.4,520,1.515,{sample}"))
        light = signal.fftconvolve(truth, widefield(optics, self.voxel, shape[0]), "same").clip(0)
        photons = random.poisson(peak * (light / light.max() + 0.02))
        return truth, (GAIN * photons + OFFSET).astype(np.uint16)

    def thickness_in(self, volume: Array) -> float:
        """The FWHM of the mean profile through its middle, in planes."""
        rows, columns = (np.arange(n) - n / 2 for n in volume.shape[1:])
        middle = np.hypot(rows[:, None], columns) * self.voxel.xy < self.radius / 2
        profile, places = volume[:, middle].mean(axis=1), np.arange(0, len(volume) - 1, 0.02)
        finer = np.interp(places, np.arange(len(volume)), profile - profile.min())
        return float(np.ptp(places[finer >= finer.max() / 2]))
