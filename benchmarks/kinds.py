"""Kinds of picture that people bring, with their truths. The gauge's training uses none."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage, signal

from benchmarks.captures import curved_path, photograph
from benchmarks.common import as_bytes, degraded, kernel_of, through_jpeg
from tvis_cli.model.arrays import Array

Random = np.random.Generator
Pair = tuple[Array, Array]  # what was stored, and what its owner wants. Both run from 0 to 1


def _spread(light: Array, blur: object) -> Array:
    kernel = kernel_of(blur)[..., None]
    margins = [(taps - 1 - taps // 2, taps // 2) for taps in kernel.shape]
    return signal.fftconvolve(np.pad(light, margins, "reflect"), kernel, "valid", (0, 1))


def _taken(light: Array, random: Random, photons: float = 4000) -> Array:
    tones = (random.poisson(light.clip(0) * photons) / photons).clip(0, 1) ** (1 / 2.2)
    return through_jpeg(1.3 * tones - 0.3 * ndimage.gaussian_filter(tones, (1, 1, 0)), 92)


def _subject(shape: tuple[int, ...]) -> Array:
    rows, columns = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape[:2]), indexing="ij")
    return ndimage.gaussian_filter(1.0 * (np.hypot(rows / 0.7, columns / 0.4) < 1), 1)[..., None]


def sharp(scene: Array, random: Random) -> Pair:
    return _taken(scene**2.2, random), scene


def high_iso(scene: Array, random: Random) -> Pair:
    return _taken(scene**2.2, random, random.uniform(40, 300)), scene


def portrait(scene: Array, random: Random) -> Pair:
    mask, light = _subject(scene.shape), scene**2.2
    light = mask * light + (1 - mask) * _spread(light[::-1], f"disk:{random.uniform(3, 8):.1f}")
    return _taken(light, random), light.clip(0) ** (1 / 2.2)


def near_and_far(scene: Array, random: Random) -> Pair:
    depth = np.linspace(0, 6, len(scene))[:, None, None]
    light = sum(
        (1 - abs(depth - n)).clip(0) * _spread(scene**2.2, f"disk:{n + 1}") for n in range(7)
    )
    return _taken(light, random), scene


def missed_focus(scene: Array, random: Random) -> Pair:
    return _taken(_spread(scene**2.2, f"disk:{random.uniform(2.5, 7):.1f}"), random), scene


def soft_lens(scene: Array, random: Random) -> Pair:
    return _taken(_spread(scene**2.2, f"gaussian:{random.uniform(1.2, 2.5):.1f}"), random), scene


def short_shake(scene: Array, random: Random) -> Pair:
    return _taken(_spread(scene**2.2, curved_path(random, random.uniform(6, 13))), random), scene


def long_shake(scene: Array, random: Random) -> Pair:
    return photograph(scene, random, random.uniform(16, 30), at_night=False)[:2]


def shake_at_night(scene: Array, random: Random) -> Pair:
    return photograph(scene.mean(axis=2), random, random.uniform(16, 30), at_night=True)[:2]


def moving_subject(scene: Array, random: Random) -> Pair:
    mask, light = _subject(scene.shape), scene**2.2
    move = f"motion:{random.uniform(9, 21):.0f},{random.uniform(0, 180):.0f}"
    subject = light[::-1] * mask
    taken = _spread(subject, move) + (1 - _spread(mask, move)) * light
    return _taken(taken, random), (subject + (1 - mask) * light).clip(0) ** (1 / 2.2)


def turning_camera(scene: Array, random: Random) -> Pair:
    turn, move = random.uniform(1.5, 3), np.array([*random.uniform(-8, 8, 2), 0])
    poses = (
        ndimage.shift(
            ndimage.rotate(scene**2.2, t * turn, reshape=False, order=1, mode="mirror"),
            t * move,
            order=1,
            mode="mirror",
        )
        for t in np.linspace(-0.5, 0.5, 20)
    )
    return _taken(np.mean(list(poses), axis=0), random), scene


def blurred_by_software(scene: Array, random: Random) -> Pair:
    blur = random.choice(["gaussian:1.6", "disk:3.5", "motion:14,25"])
    return _spread(scene, str(blur)) + random.normal(0, 0.005, scene.shape), scene


def _lettering(random: Random, size: tuple[int, int], height: int, lines: int) -> Array:
    """1 where there is ink."""
    image = Image.new("L", size)
    for line in range(lines):
        words = ("".join(random.choice(list("etaoinshrdlucmg"), n)) for n in (2, 6, 4, 7, 3))
        place = (12, size[1] // (lines + 2) + 1.4 * height * line)
        ImageDraw.Draw(image).text(place, " ".join(words), 255, font_size=height)
    return np.asarray(image) / 255


def _printed(ink: Array, blur: str, random: Random) -> Pair:
    return degraded(0.88 - 0.76 * ink, blur, 0.01, int(random.integers(1000)))


def pixel_art(scene: Array, random: Random) -> Pair:
    tiles = random.uniform(0.2, 0.8, (4, 1, 1, 3)) + 0.05 * random.integers(-1, 2, (4, 16, 16, 1))
    art = np.hstack(np.hstack(tiles[random.integers(0, 4, (15, 17))]))
    return art, art


def screenshot(scene: Array, random: Random) -> Pair:
    ink = _lettering(random, (330, 290), int(random.integers(10, 17)), 14)[..., None]
    screen = 0.1 + ink * random.uniform(0.4, 0.9, 3)
    return screen, screen


def dithered(scene: Array, random: Random) -> Pair:
    dots = np.asarray(Image.fromarray(as_bytes(scene)).convert("1"), float)
    return dots, dots


def matrix_code(scene: Array, random: Random) -> Pair:
    cells = np.pad(random.random((25, 25)) < 0.5, 4)
    ink = np.kron(cells, np.ones((int(random.integers(5, 9)),) * 2))
    return _printed(ink, f"gaussian:{random.uniform(1.2, 1.8):.1f}", random)


def bar_code(scene: Array, random: Random) -> Pair:
    bars = np.repeat(np.arange(50) % 2, 3 * random.integers(1, 4, 50))
    ink = np.pad(np.tile(1.0 * bars, (130, 1)), ((25, 0), (25, 25)))
    ink = np.vstack([ink, _lettering(random, (ink.shape[1], 60), 26, 1)])
    ink = ndimage.rotate(ink, random.uniform(-4, 4), reshape=False, order=1)
    return _printed(ink, f"disk:{random.uniform(2.8, 4):.1f}", random)


def one_line(scene: Array, random: Random) -> Pair:
    ink = _lettering(random, (300, 400), int(random.integers(16, 24)), 1)
    return _printed(ink, f"gaussian:{random.uniform(1.1, 1.6):.1f}", random)


def nightscape(scene: Array, random: Random) -> Pair:
    stars = np.zeros_like(scene)
    stars[tuple(random.integers(0, n, 500) for n in scene.shape[:2])] = random.pareto(2, (500, 1))
    night = 0.015 + ndimage.gaussian_filter(stars, (0.7, 0.7, 0))
    ground = slice(3 * len(scene) // 4, None)
    night[ground] = 0.05 * scene[ground] ** 2.2
    return _taken(night, random, 1000), night.clip(0, 1) ** (1 / 2.2)


PHOTOGRAPHS = (
    *(sharp, high_iso, portrait, near_and_far, missed_focus, soft_lens),
    *(short_shake, long_shake, shake_at_night, nightscape),
    *(moving_subject, turning_camera, blurred_by_software),
)
DRAWINGS = (pixel_art, screenshot, dithered, matrix_code, bar_code, one_line)
