"""Pictures and plain, slow oracles that share no code with the package."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import signal

from tvis_cli.files.kernel_file import load_blur
from tvis_cli.model.observation import Observation
from tvis_cli.pipeline.decide import decide
from tvis_cli.pipeline.options import Options
from tvis_cli.pipeline.recognition import recognised
from tvis_cli.pipeline.request import Request

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_images"
DATA = Path(os.environ["TVIS_TEST_DATA"]) if os.environ.get("TVIS_TEST_DATA") else None
NO_DATA = "set TVIS_TEST_DATA to the folder of public test data"
COMMAND = [sys.executable, "-m", "tvis_cli"]
UNCHANGED = ("--blur", "none", "--lambda", "0")
KNOWN_NOISE = ("--noise-sigma", "0.01")  # which spares measuring it
QUICKLY = ("--blur", "gaussian:1", "--lambda", "0.002", "--tol", "0", "--max-iter", "8")

# Even-sized, and unlike any of its mirror images, so that no flip or shift can hide.
LOPSIDED = np.array([[1, 5, 0, 0], [0, 9, 3, 0], [2, 0, 7, 1], [0, 0, 1, 4.0]]) / 33
MIRRORED = np.outer([1, 3, 1], [1, 2, 5, 2, 1]) / 55


def data_files(pattern):
    if DATA is None:
        return [pytest.param(None, marks=pytest.mark.skip(reason=NO_DATA))]
    found = [pytest.param(path, id=path.name) for path in sorted(DATA.glob(pattern))]
    assert found, f"{DATA} has no {pattern}"
    return found


def read(path):
    pixels = np.asarray(Image.open(path))
    return pixels / (255 if pixels.dtype == np.uint8 else 65535)


def camera(side=128):
    return read(SAMPLES / "camera.png")[90 : 90 + side, 170 : 170 + side + 7]


def coffee(side=128):
    return read(SAMPLES / "coffee.png")[60 : 60 + side, 200 : 200 + side + 7]


def as_bytes(values):
    return np.rint(255 * np.clip(values, 0, 1)).astype(np.uint8)


def save(path, values, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(as_bytes(values)).save(path, **options)
    return path


def kernel_of(blur):
    return load_blur(blur).kernel


def decided(image, blur="auto", **options):
    """The plan for an array whose channels come last, with nothing solved but trial crops."""
    request = Request(blurs=(load_blur(blur),), options=Options(**options))
    has_channels = image.ndim > (3 if request.is_3d else 2)
    observation = Observation.of_array(image if has_channels else image[..., None])
    if request.is_open:
        request = request.for_subject(recognised(observation, request))
    return decide(observation, request.first_draft, None)


def hook(length=15):
    """A curved shake, with its light's centre in the middle."""
    time = np.linspace(0, 1, 500)
    path = length * np.array([0.7 * np.sin(4 * time) * time, time**1.5])
    path -= path.mean(axis=1, keepdims=True)
    down, across = np.clip(1 - np.abs(path[:, :, None] - np.arange(-length, length + 1)), 0, 1)
    return down.T @ across / len(time)


def degraded(sharp, blur, sigma, seed=0):
    """Blur that does not wrap around, plus noise; and the part of `sharp` that it shows."""
    kernel = kernel_of(blur)
    soft = signal.fftconvolve(sharp, kernel[(..., *[None] * (sharp.ndim - 2))], "valid", (0, 1))
    top, left = (taps - 1 - taps // 2 for taps in kernel.shape)
    truth = sharp[top : top + soft.shape[0], left : left + soft.shape[1]]
    return soft + sigma * np.random.default_rng(seed).standard_normal(soft.shape), truth


OBSERVED, TRUTH = degraded(camera(128), "disk:3", 0.01)


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, 100, shape).astype(dtype)


def psnr(image, truth):
    return -10 * np.log10(np.mean((np.clip(image, 0, 1) - truth) ** 2))


def process(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=300, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value
