"""Test pictures, timing and tables."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import imageio.v3 as iio
import numpy as np
from scipy import ndimage, optimize, signal

from tvis_cli import Result, restore
from tvis_cli.files.kernel_file import load_blur
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.machine import usable_cpus

ROOT = Path(__file__).parent.parent
SAMPLES, OUT = ROOT / "sample_images", ROOT / "out"
DATA = Path(os.environ["TVIS_TEST_DATA"]) if os.environ.get("TVIS_TEST_DATA") else None
TVIS = [sys.executable, "-m", "tvis_cli"]


def read(path: Path) -> Array:
    pixels = iio.imread(path)
    return pixels / np.iinfo(pixels.dtype).max


def as_bytes(values: Array) -> Array:
    return np.rint(255 * np.clip(values, 0, 1)).astype(np.uint8)


def through_jpeg(values: Array, quality: int) -> Array:
    return (
        iio.imread(iio.imwrite("<bytes>", as_bytes(values), extension=".jpg", quality=quality))
        / 255
    )


def grey(values: Array) -> Array:
    return values.mean(axis=2) if values.ndim == 3 else values


def photographs(folder: str) -> list[Array]:
    """The public `grey` or `colour` set, or else our samples."""
    if DATA:
        return [read(path) for path in sorted((DATA / folder).glob("*.png"))]
    print(f"TVIS_TEST_DATA is not set, so our samples stand in for its {folder} images.\n")
    coffee = read(SAMPLES / "coffee.png")
    return [coffee] if folder == "colour" else [read(SAMPLES / "camera.png"), grey(coffee)]


def middle(image: Array, side: int) -> Array:
    top, left = (max((length - side) // 2, 0) for length in image.shape[:2])
    return image[top : top + side, left : left + side]


def filling(shape: Sequence[int], name: str = "camera.png") -> Array:
    """A sample mirrored until it has this size, so that detail is the same at every size."""
    image = read(SAMPLES / name).astype(np.float32)
    growth = [(0, max(new - old, 0)) for new, old in zip(shape, image.shape, strict=False)]
    return np.pad(image, growth + [(0, 0)] * (image.ndim - 2), "symmetric")[: shape[0], : shape[1]]


def kernel_of(blur: Any) -> Array:
    return load_blur(blur).kernel


def degraded(
    sharp: Array, blur: Any, sigma: float, seed: int = 0, wrap: bool = False
) -> tuple[Array, Array]:
    """The observation, and the truth that it shows. Unless `wrap`, both lose a margin."""
    kernel = kernel_of(blur).astype(sharp.dtype)[(..., *[None] * (sharp.ndim - 2))]
    margins = [(taps - 1 - taps // 2, taps // 2) for taps in kernel.shape]
    scene = np.pad(sharp, margins, "wrap") if wrap else sharp
    soft = signal.oaconvolve(scene, kernel, "valid", (0, 1))
    truth = scene[tuple(slice(m[0], m[0] + n) for m, n in zip(margins, soft.shape, strict=True))]
    noise = np.random.default_rng(seed).standard_normal(soft.shape, soft.dtype)
    return soft + sigma * noise, truth


def psnr(image: Array, truth: Array, border: int = 0, clip: bool = True) -> float:
    inner = (slice(border, -border or None),) * 2
    error = (np.clip(image, 0, 1) if clip else image) - truth
    return float(-10 * np.log10(np.mean(error[inner] ** 2)))


def best_over(
    score: Callable[[float], float], around: float, octaves: float = 4
) -> tuple[float, float]:
    """The highest score for a weight within some octaves of `around`, and that weight."""
    found = optimize.minimize_scalar(
        lambda octave: -score(around * 2**octave),
        bounds=(-octaves, octaves),
        options={"xatol": 0.2},
    )
    return -found.fun, around * 2**found.x


def at_best_lambda(
    observed: Array, blur: Any, score: Callable[[Array], float], around: float, **options: Any
) -> float:
    return best_over(lambda lam: score(restore(observed, blur, lam=lam, **options).image), around)[
        0
    ]


def night_scene() -> Array:
    """A dim street with lamps up to 30 times brighter than white."""
    scene, random = (
        0.35 * read(SAMPLES / "camera.png")[40:400, 60:480] ** 1.5,
        np.random.default_rng(3),
    )
    lamps = np.zeros_like(scene)
    lamps[random.integers(25, 335, 14), random.integers(25, 395, 14)] = random.uniform(5, 30, 14)
    return scene + ndimage.grey_dilation(lamps, 3)


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(*rivals: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each one's best time. They take turns, so that a busy spell of the machine hits all."""
    return np.min([[timed(rival) for rival in rivals] for _ in range(rounds)], axis=0).tolist()


def run(*command: object) -> None:
    subprocess.run([str(part) for part in command], check=True, capture_output=True)


def describe_machine() -> None:
    print(f"{usable_cpus()} CPUs, Python {platform.python_version()}, NumPy {np.__version__}\n")


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        cells = (
            f"{cell:.2f}" if isinstance(cell, float | np.floating) else str(cell) for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def as_asked(image: Array, blur: str, clipped: bool) -> Result:
    """With the lambda that suits the flag, and given, so that tvis does not turn it on itself."""
    with mock.patch("tvis_cli.pipeline.camera.burnt_slack", return_value=None):
        lam = restore(image, blur, clipped=clipped, curve="none", tol=0, max_iter=1).lam
    return restore(image, blur, clipped=clipped, lam=lam)
