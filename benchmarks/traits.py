"""What everyday pictures have and clean test images lack, simulated on a known truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks.common import as_bytes, degraded, through_jpeg
from tvis_cli.model.arrays import Array
from tvis_cli.model.spec import BlurSpec, parse_blur

Random = np.random.Generator
FAINT = 0.006  # the sensor's own noise, under every trait that brings none


@dataclass(frozen=True, kw_only=True)
class Case:
    observed: Array
    truth: Array
    blur: str  # as the user gives it
    foreign: Array | None = None  # the pixels that are not picture


def _plain(scene: Array, blur: str, random: Random, sigma: float = 0.0) -> Case:
    observed, truth = degraded(scene, blur, sigma, int(random.integers(1 << 30)))
    return Case(observed=observed, truth=truth, blur=blur)


def _in_bytes(case: Case) -> Case:
    return replace(case, observed=as_bytes(case.observed) / 255)


def _covered(cover: Callable[[tuple[int, ...], Random], Array], level: float) -> "Trait":
    """`cover` gives each pixel's share of something of brightness `level` laid over the picture."""

    def trait(scene: Array, blur: str, random: Random) -> Case:
        case = _plain(scene, blur, random, FAINT)
        share = cover(case.observed.shape, random)
        observed = (1 - share) * case.observed + share * level
        return _in_bytes(replace(case, observed=observed, foreign=share > 0))

    return trait


def _outside(shape: tuple[int, ...], random: Random, across: bool) -> Array:
    share, rows = np.ones(shape), random.integers(12, 30)
    columns = random.integers(3, 14) if across else 0
    share[rows:-rows, columns : shape[1] - columns] = 0
    return share


def _slanted(shape: tuple[int, ...], random: Random) -> Array:
    inside = np.pad(np.ones(shape), 8)
    turned = ndimage.rotate(inside, random.uniform(3, 9), reshape=False, order=1)
    return np.round(1 - turned[8:-8, 8:-8], 9)


def _round(shape: tuple[int, ...], random: Random) -> Array:
    down, right = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    return (np.hypot(down, right) > random.uniform(0.46, 0.55) * min(shape)).astype(float)


def _text(shape: tuple[int, ...], random: Random, size: int, words: str) -> Array:
    sheet = Image.new("L", shape[::-1])
    corner = (int(random.integers(5, 20)), shape[0] - size - 8)
    ImageDraw.Draw(sheet).text(corner, words, 255, ImageFont.load_default(size))
    return np.asarray(sheet) / 255


def _specks(shape: tuple[int, ...], random: Random) -> Array:
    return (random.random(shape) < 0.001).astype(float)


def _data_bar(scene: Array, blur: str, random: Random) -> Case:
    case = _plain(scene, blur, random, 0.03)
    foreign = np.zeros(case.observed.shape, bool)
    foreign[-26:] = True
    bar = 0.1 + 0.9 * _text(foreign.shape, random, 12, "HV 5.00 kV | WD 9.7 mm | 4 um")
    return _in_bytes(replace(case, observed=np.where(foreign, bar, case.observed), foreign=foreign))


def _compressed_letterbox(scene: Array, blur: str, random: Random) -> Case:
    case = TRAITS["Letterbox"](scene, blur, random)
    return replace(case, observed=through_jpeg(case.observed, 90))


def _noisy(draw: Callable[[tuple[int, ...], Random], Array], sigma: float) -> "Trait":
    def trait(scene: Array, blur: str, random: Random) -> Case:
        case = _plain(scene, blur, random)
        noise = draw(case.observed.shape, random)
        return replace(case, observed=case.observed + sigma * noise / noise.std())

    return trait


def _grain(shape: tuple[int, ...], random: Random, width: float) -> Array:
    return ndimage.gaussian_filter(random.standard_normal(shape), width, mode="wrap")


def _shifted(shape: tuple[int, ...], random: Random) -> Array:
    shift = random.uniform(0.25, 0.5, 2)
    return ndimage.shift(random.standard_normal(shape), shift, order=1, mode="grid-wrap")


def _rotated(shape: tuple[int, ...], random: Random) -> Array:
    noise = random.standard_normal(shape)
    return ndimage.rotate(noise, random.uniform(2, 30), reshape=False, order=1, mode="grid-wrap")


def _enlarged(shape: tuple[int, ...], random: Random) -> Array:
    small = random.standard_normal([length // 2 + 2 for length in shape])
    return ndimage.zoom(small, 2, order=3)[: shape[0], : shape[1]]


def _demosaiced(shape: tuple[int, ...], random: Random) -> Array:
    """The brightness of bilinear demosaicing."""
    noise, (down, right) = random.standard_normal(shape), np.indices(shape) % 2
    green = ndimage.convolve(noise * (down != right), [[0, 1, 0], [1, 4, 1], [0, 1, 0]])
    return green + ndimage.convolve(noise * (down == right), np.outer([1, 2, 1], [1, 2, 1]))


def _banded(shape: tuple[int, ...], random: Random) -> Array:
    return random.standard_normal(shape) + random.standard_normal((shape[0], 1))


def _noise_reduced(scene: Array, blur: str, random: Random) -> Case:
    """Lee's filter, which smooths blank areas into blotches and spares edges; then JPEG."""
    case, sigma = _plain(scene, blur, random, 0.02), 0.02
    mean = ndimage.gaussian_filter(case.observed, 1.2)
    variance = ndimage.gaussian_filter((case.observed - mean) ** 2, 2)
    kept = np.clip(1 - 1.2 * sigma**2 / variance, 0.1, 1)
    return replace(case, observed=through_jpeg(mean + kept * (case.observed - mean), 92))


def _compressed(scene: Array, blur: str, random: Random, quality: int, sigma: float) -> Case:
    case = _plain(scene, blur, random, sigma)
    return replace(case, observed=through_jpeg(case.observed, quality))


def _photons(scene: Array, blur: str, random: Random) -> Case:
    case = _plain(scene, blur, random)
    return replace(case, observed=random.poisson(1000 * case.observed.clip(0)) / 1000)


def _misjudged(scene: Array, blur: str, random: Random, factor: float) -> Case:
    spec = parse_blur(blur)
    sizes = tuple(factor * size for size in spec.parameters[:1])
    given = BlurSpec(spec.family, (*sizes, *spec.parameters[1:]))
    return _in_bytes(replace(_plain(scene, blur, random, FAINT), blur=str(given)))


def _exposed(scene: Array, blur: str, random: Random, lost: tuple[float, float]) -> Case:
    """The scene between two of its quantiles fills the range, and the rest is clipped."""
    black, white = np.quantile(scene, lost)
    case = _in_bytes(_plain((scene - black) / (white - black), blur, random, FAINT))
    return replace(case, truth=case.truth.clip(0, 1))


Trait = Callable[[Array, str, Random], Case]

TRAITS: dict[str, Trait] = {
    "Letterbox": _covered(partial(_outside, across=False), 0),
    "Letterbox, then JPEG": _compressed_letterbox,
    "White margin": _covered(partial(_outside, across=True), 1),
    "Slanted border": _covered(_slanted, 0),
    "Round field": _covered(_round, 0),
    "Data bar": _data_bar,
    "Caption": _covered(partial(_text, size=28, words="Harbour, May"), 1),
    "Time stamp": _covered(partial(_text, size=13, words="2019-07-14 16:42:07"), 1),
    "Hot pixels": _covered(_specks, 1),
    "Fine grain": _noisy(partial(_grain, width=0.7), 0.02),
    "Coarse grain": _noisy(partial(_grain, width=1.3), 0.035),
    "Registered": _noisy(_shifted, 0.012),
    "Rotated": _noisy(_rotated, 0.02),
    "Enlarged": _noisy(_enlarged, 0.015),
    "Demosaiced": _noisy(_demosaiced, 0.015),
    "Row banding": _noisy(_banded, 0.015),
    "Noise reduction": _noise_reduced,
    "JPEG 75": partial(_compressed, quality=75, sigma=0.02),
    "JPEG 90": partial(_compressed, quality=90, sigma=0.005),
    "Photon noise": _photons,
    "Kernel 10% large": partial(_misjudged, factor=1.1),
    "Kernel 10% small": partial(_misjudged, factor=0.9),
    "Burnt-out sky": partial(_exposed, lost=(0, 0.85)),
    "Black background": partial(_exposed, lost=(0.2, 1)),
}

# Without a blur these have only faint noise, and so nothing to restore.
NEED_A_BLUR = {
    "Letterbox",
    "Letterbox, then JPEG",
    "White margin",
    "Slanted border",
    "Round field",
    "Caption",
    "Time stamp",
    "Hot pixels",
    "Kernel 10% large",
    "Kernel 10% small",
    "Burnt-out sky",
    "Black background",
}


def shapes(seed: int, side: int) -> Array:
    """Flat ellipses and bars on a ramp: a scene of nothing but edges."""
    random = np.random.default_rng(seed)
    down, right = np.indices((side, side)) / side
    scene = 0.2 + 0.3 * right
    for index in range(30):
        (y, x), (height, width) = random.random(2), random.uniform(0.015, 0.1, 2)
        reach = np.maximum if index % 2 else np.hypot
        inside = reach(np.abs(down - y) / height, np.abs(right - x) / width) < 1
        scene[inside] = random.uniform(0.1, 0.85)
    return scene
