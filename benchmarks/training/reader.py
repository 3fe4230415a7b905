"""Examples for the network that reads noise and blur, and its loss."""

import numpy as np
import torch
from scipy import fft, ndimage

from benchmarks.training import camera
from benchmarks.training.drawings import log_uniform
from tvis_cli.estimate.gauge.features import CELL, SIDE, of_planes, opponent
from tvis_cli.estimate.gauge.reading import FAINTEST_NOISE, LEAST_WIDTH

# The Gaussian sigmas between which each band of noise lies: fine, middle and coarse.
_BANDS = ((0, 0.8), (0.8, 2), (2, 5))
_BLURRED_FROM = 0.8  # the width, in pixels
ANSWERS = 11

_CYCLES = np.hypot(fft.fftfreq(SIDE)[:, None], fft.fftfreq(SIDE))
_FILTERS = -np.diff(np.exp(-2 * (np.pi * np.array(_BANDS)[..., None, None] * _CYCLES) ** 2), axis=1)
_FILTERS /= np.sqrt(np.mean(_FILTERS**2, axis=(2, 3), keepdims=True))  # white noise reads its sigma
_FILTERS = _FILTERS[..., : SIDE // 2 + 1].astype(np.float32)


def in_cells(planes, around=1):
    """The mean over each cell of the last two axes, and over so many cells around it."""
    cells = planes.reshape(*planes.shape[:-2], SIDE // CELL, CELL, SIDE // CELL, CELL)
    return ndimage.uniform_filter(cells.mean(axis=(-3, -1)), 2 * around + 1, axes=(-2, -1))


def random_window(rng):
    """At any place in JPEG's grid."""
    return tuple(slice(at, at + SIDE) for at in rng.integers(8, 16, 2))


def widths(kernel):
    """Its deviations along and across its longer axis."""
    if kernel.size == 1:
        return np.zeros(2)
    spread = np.cov(np.indices(kernel.shape).reshape(2, -1), aweights=kernel.ravel(), ddof=0)
    return np.sqrt(np.linalg.eigvalsh(spread)[::-1].clip(0))


def _noise_levels(capture, window):
    """Compression's errors count only as far as they take the place of noise."""
    before, after = (
        fft.irfft2(
            fft.rfft2(np.moveaxis(opponent((v - capture.noiseless)[window]), 2, 0)) * _FILTERS
        )
        for v in (capture.uncompressed, capture.stored)
    )
    power = np.minimum(in_cells(before**2), in_cells(after**2)).clip(0)
    return np.sqrt(np.concatenate([power[:, 0], power[:, 1:].mean(axis=1)]))


def _captured(rng, scenes):
    """And the widths of its blur at each pixel of the scene."""
    spread, kind = np.zeros((camera.SCENE, camera.SCENE, 2), np.float32), rng.random()
    if kind < 0.06:
        return camera.by_software(rng, scenes.digital(rng), lambda scene: scene, 0.0), spread
    scene = scenes.natural(rng, grey_share=0.2)
    if kind < 0.1:
        return camera.by_phone(rng, scene), spread
    if kind < 0.2:
        busier = max(
            scene, scenes.natural(rng, grey_share=0.1), key=lambda v: np.diff(v, axis=0).std()
        )
        return camera.by_compact(rng, busier), spread
    is_high_iso = kind < 0.42
    is_blurred = rng.random() < (0.3 if is_high_iso else 0.55)
    kernel = camera.random_kernel(rng, longest=90) if is_blurred else camera.SHARP
    is_partly_sharp = kernel.size > 1 and rng.random() < 0.15
    sharp = camera.subject_mask(rng) if is_partly_sharp else np.float32(0)

    def blur(light):
        return sharp * light + (1 - sharp) * camera.blurred(light, kernel)

    spread = spread + (1 - sharp) * widths(kernel)
    if is_high_iso:
        capture = camera.at_high_iso(rng, scene, blur)
        return camera.resaved(rng, capture) if rng.random() < 0.4 else capture, spread
    loudest = 0.25 if kernel.size == 1 else 0.08 if rng.random() < 0.4 else 0.02
    level = float(log_uniform(rng, 0.002, loudest)) * (rng.random() < 0.85)
    taken = camera.by_camera if rng.random() < 0.75 else camera.by_software
    return taken(rng, scene, blur, level), spread


def example(rng, scenes):
    (capture, spread), window = _captured(rng, scenes), random_window(rng)
    crop, rim = capture.stored[window], (camera.SCENE - camera.FRAME) // 2
    spread = in_cells(np.moveaxis(spread[rim:, rim:][window], 2, 0), around=0)
    # A dim picture is scaled up before it is read.
    gain = log_uniform(rng, 1, 1 / max(crop.max(), 0.1)) if rng.random() < 0.3 else 1
    labels = [
        np.log(gain * _noise_levels(capture, window) + FAINTEST_NOISE),
        np.log(spread + LEAST_WIDTH),
        spread[:1] > _BLURRED_FROM,
    ]
    return of_planes(opponent(gain * crop[None]))[0], np.concatenate(labels)


def laplace(errors, log_scale):
    """The network also tells its own error. Easy cells are kept from ruling the gradient."""
    losses = errors.abs().mean(dim=1) * torch.exp(-log_scale) + log_scale
    return (losses * torch.exp(log_scale.detach() / 2)).mean()


def loss(answers, labels):
    errors = answers[:, :8] - labels[:, :8]
    blurred = torch.nn.functional.binary_cross_entropy_with_logits(answers[:, 8], labels[:, 8])
    noise, width = laplace(errors[:, :6], answers[:, 9]), laplace(errors[:, 6:], answers[:, 10])
    return 1.5 * noise + width + blurred
