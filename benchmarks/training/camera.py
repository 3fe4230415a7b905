"""A broad family of cameras: blur in light, noise, a tone curve, processing and storage."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from benchmarks.training.drawings import clouds, log_uniform
from tvis_cli.model.curve import to_encoded, to_linear
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.spec import BlurSpec

SCENE, FRAME = 160, 120  # the sides of what is blurred, and of what is kept of it
SHARP = np.ones((1, 1))
_FRAME = np.s_[(SCENE - FRAME) // 2 : (SCENE + FRAME) // 2]


class Capture(NamedTuple):
    """Each is (rows, columns, channels), from 0 to 1."""

    stored: np.ndarray
    uncompressed: np.ndarray
    noiseless: np.ndarray
    truth: np.ndarray


def along(path):
    """The kernel of a path of (row, column) points, each held for the same time."""
    path = path - path.mean(axis=0)
    reach = int(np.abs(path).max()) + 2
    kernel, corner = np.zeros((2 * reach + 1,) * 2), np.floor(path)
    for offset in np.ndindex(2, 2):
        shares = np.prod(1 - np.abs(corner + offset - path), axis=1)
        np.add.at(kernel, tuple(np.int_(corner + offset + reach).T), shares)
    return kernel / kernel.sum()


def random_path(rng, length):
    """Straight, gently bent or tangled."""
    wander = ndimage.gaussian_filter1d(rng.standard_normal((200, 2)), rng.uniform(8, 50), axis=0)
    speeds = rng.standard_normal(2) + wander / wander.std() * rng.choice([0, 0.3, 1, 3])
    path = np.cumsum(speeds, axis=0)
    return path * length / np.ptp(path, axis=0).max()


def round_kernel(family, width):
    """`width` is the deviation along an axis."""
    return draw_kernel(BlurSpec(family, (width * (2 if family == "disk" else 1),)))


def random_kernel(rng, longest=32):
    if rng.random() < 0.55:
        return along(random_path(rng, log_uniform(rng, 3, longest)))
    return round_kernel(rng.choice(["disk", "gaussian"]), log_uniform(rng, 0.6, 4.5))


def blurred(planes, kernel):
    if kernel.size == 1:
        return planes
    response = fft.rfft2(kernel.astype(np.float32), planes.shape[:2])[..., None]
    result = fft.irfft2(fft.rfft2(planes, axes=(0, 1)) * response, planes.shape[:2], axes=(0, 1))
    return np.roll(result, [-(side // 2) for side in kernel.shape], (0, 1))


def _smoothed(planes, width):
    return ndimage.gaussian_filter(planes, (width, width, 0), truncate=3)


def with_lamps(rng, light):
    """Or with many glints, whose trails are as crisp as a sharp picture's lines."""
    rows, columns = np.indices(light.shape[:2], np.float32)
    light = light * np.float32(log_uniform(rng, 0.02, 1))
    if rng.random() < 0.4:
        glints, count = np.zeros_like(light), int(log_uniform(rng, 4, 100))
        places = rng.normal(SCENE / 2, rng.uniform(8, 50, (2, 1)), (2, count)) % SCENE
        glints[tuple(np.int_(places))] = log_uniform(rng, 1, 60, (count, 1))
        return light + _smoothed(glints, rng.uniform(0.3, 0.9))
    for _ in range(rng.integers(1, 9)):
        row, column = rng.uniform(0, SCENE, 2)
        distance = np.hypot(rows - row, columns - column) - log_uniform(rng, 0.5, 9)
        colour = log_uniform(rng, 1.5, 200) * rng.uniform(0.4, 1, light.shape[2])
        light = light + np.clip(0.5 - distance, 0, 1)[..., None] * colour
    return light.astype(np.float32)


def _sensor_noise(rng, shape):
    """Of about unit variance: white, or as a Bayer sensor's is after interpolation."""
    noise = rng.standard_normal(shape, np.float32)
    if rng.random() < 0.25:
        return noise
    if shape[2] == 1:
        noise = _smoothed(noise, rng.uniform(0.3, 0.9))
        return noise / noise.std()
    sites = np.tile(np.eye(3, dtype=np.float32)[[[0, 1], [1, 2]]], (FRAME // 2, FRAME // 2, 1))
    noise *= sites * np.float32([rng.uniform(1, 1.6), 1, rng.uniform(1, 1.6)])
    tent = np.outer([1, 2, 1], [1, 2, 1]) / 4
    green = ndimage.convolve(noise[..., 1], np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4)
    guide = green * np.float32(rng.choice([0, 0.5, 1]))
    red, blue = (
        guide + ndimage.convolve(noise[..., c] - guide * sites[..., c], tent) for c in (0, 2)
    )
    noise = np.stack([red, green, blue], axis=-1)
    grey = noise.mean(axis=2, keepdims=True)
    noise = grey + (noise - grey) * np.float32(rng.uniform(1, 2))  # the colour matrix
    return noise / noise.std()


def _after_noise_reduction(rng, noise):
    """A camera leaves coarse grain and a few specks in the brightness, and blotches in colour."""
    grey = noise.mean(axis=2, keepdims=True)
    coarse = _smoothed(grey, rng.uniform(0.6, 1.6))
    fine = grey - coarse
    if rng.random() < 0.4:
        limit = rng.uniform(0.5, 2) * fine.std()
        fine = 2 * (fine - fine.clip(-limit, limit))
    colour = _smoothed(noise - grey, log_uniform(rng, 1, 5)) * log_uniform(rng, 0.3, 1.5)
    return np.float32(coarse + log_uniform(rng, 0.05, 0.7) * fine + colour)


def _as_jpeg(rng, values, lowest_quality):
    file, image = io.BytesIO(), Image.fromarray(np.uint8(values * 255 + 0.5).squeeze())
    quality = int(100 - log_uniform(rng, 2, 100 - lowest_quality))
    image.save(file, "JPEG", quality=quality, subsampling=int(rng.choice([0, 1, 2, 2])))
    return np.asarray(Image.open(file), np.float32).reshape(values.shape) / 255


def stored(rng, values, jpeg_share, lowest_quality=60):
    if rng.random() < jpeg_share:
        values = _as_jpeg(rng, values, lowest_quality)
        return _as_jpeg(rng, values, lowest_quality) if rng.random() < 0.2 else values
    return np.round(values * 255) / 255 if rng.random() < 0.85 else values


def resaved(rng, capture):
    """As an editor or a web site does."""
    image = Image.fromarray(np.uint8(capture.stored * 255 + 0.5).squeeze())
    image.save(file := io.BytesIO(), "JPEG", quality=int(rng.integers(70, 91)))
    values = np.asarray(Image.open(file), np.float32).reshape(capture.stored.shape) / 255
    return capture._replace(stored=values)


def by_software(rng, scene, blur, noise_level):
    """Stored values are blurred, and white noise is added to them."""
    clean = blur(scene)[_FRAME, _FRAME]
    noisy = (clean + noise_level * rng.standard_normal(clean.shape, np.float32)).clip(0, 1)
    return Capture(stored(rng, noisy, 0.15), noisy, clean.clip(0, 1), scene[_FRAME, _FRAME])


def by_camera(rng, scene, blur, noise_level, reduces_noise=False):
    """`noise_level` is about the deviation at middle grey, before any noise reduction."""
    light, bend = to_linear(scene), np.float32(rng.uniform(0, 0.08))
    if rng.random() < 0.22:
        light = with_lamps(rng, light)
    is_linear = rng.random() < 0.08

    def developed(values):
        values = values.clip(0, 1)
        if is_linear:
            return values
        values = to_encoded(values)
        return values - bend * np.sin(np.float32(2 * np.pi) * values)

    exposed = blur(light)[_FRAME, _FRAME].clip(0)
    variance = 4 * noise_level**2 * (exposed + np.float32(log_uniform(rng, 0.001, 0.1)))
    clean = developed(exposed)
    noise = developed(exposed + np.sqrt(variance) * _sensor_noise(rng, clean.shape)) - clean
    if reduces_noise:
        noise = _after_noise_reduction(rng, noise)
    noisy = clean + noise
    if rng.random() < 0.6:
        softness, radius = rng.uniform(0.2, 0.55), rng.uniform(0.6, 1.6)
        amount = np.float32(log_uniform(rng, 0.15, 1.6))
        clean, noisy = (_smoothed(values, softness) for values in (clean, noisy))
        clean, noisy = (v + amount * (v - _smoothed(v, radius)) for v in (clean, noisy))
    clean, noisy = clean.clip(0, 1), noisy.clip(0, 1)
    kept = stored(rng, noisy, 0.85, 84) if reduces_noise else stored(rng, noisy, 0.55)
    return Capture(kept, noisy, clean, developed(light[_FRAME, _FRAME]))


def at_high_iso(rng, scene, blur):
    """With more pixels than its lens resolves. That softness is no fault, and is in the truth."""
    scene = _smoothed(scene, rng.uniform(0.2, 1.2))
    return by_camera(rng, scene, blur, float(log_uniform(rng, 0.008, 0.05)), reduces_noise=True)


def by_compact(rng, scene):
    """In sunlight: saturated, sharpened until every leaf is a speck, and with next to no noise."""
    grey = scene.mean(axis=2, keepdims=True)
    detail = grey - _smoothed(grey, rng.uniform(0.6, 1.5))
    crisp = grey + rng.uniform(0.3, 2) * detail + rng.uniform(0.8, 1.6) * (scene - grey)
    clean = np.float32(crisp[_FRAME, _FRAME]).clip(0, 1)
    noisy = (clean + np.float32(rng.uniform(0, 0.008)) * _sensor_noise(rng, clean.shape)).clip(0, 1)
    return Capture(stored(rng, noisy, 0.8, 70), noisy, clean, clean)


def by_phone(rng, scene):
    """Soft, but smoothed and sharpened as far as it will go: it needs nothing more."""
    zoom = rng.uniform(1.3, 2.6)
    small = scene[: int(FRAME / zoom) + 2, : int(FRAME / zoom) + 2]
    small = (small + ndimage.median_filter(small, (3, 3, 1))) / 2
    large = np.stack(
        [
            Image.fromarray(plane).resize((FRAME, FRAME), Image.Resampling.BICUBIC)
            for plane in np.moveaxis(small, 2, 0)
        ],
        axis=-1,
    )
    large = ndimage.median_filter(large, (3, 3, 1))
    large += rng.uniform(0.2, 1) * (large - _smoothed(large, rng.uniform(1, 2.5)))
    large = large.clip(0, 1)
    return Capture(stored(rng, large, 0.9), large, large, large)


def subject_mask(rng):
    """A blob with a crisp outline."""
    field = ndimage.zoom(clouds(rng, (SCENE // 8,) * 2, rng.uniform(2, 5)), 8, order=1)
    return np.clip(30 * (field - rng.uniform(-0.5, 0.8)), 0, 1)[..., None]
