"""Impulse noise, photon noise and clipped highlights."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import data, restoration

from benchmarks.common import (
    SAMPLES,
    as_asked,
    as_bytes,
    at_best_lambda,
    degraded,
    filling,
    grey,
    kernel_of,
    middle,
    night_scene,
    photographs,
    psnr,
    race,
    read,
    table,
)
from tvis_cli import restore
from tvis_cli.model.arrays import Array

Rows = Iterator[tuple[object, ...]]
BLUR, PEAK = "gaussian:1.5", 30


def impulses() -> Rows:
    for sigma in (0, 0.01):
        gains, random = [], np.random.default_rng(0)
        for image in photographs("grey"):
            soft, truth = degraded(middle(image, 256), BLUR, sigma)
            struck = np.where(
                random.random(soft.shape) < 0.3, random.integers(0, 2, soft.shape), soft
            )
            result = restore(as_bytes(struck), BLUR, noise="impulse")
            gains.append(psnr(result.image / 255, truth) - psnr(soft, truth))
        yield f"{sigma:g}", np.mean(gains), np.min(gains)


def _photon_row(scene: Array) -> tuple[object, ...]:
    soft, truth = degraded(scene / scene.max(), BLUR, 0)
    counts = np.random.default_rng(0).poisson(PEAK * soft.clip(0)).astype(float)

    def score(image: Array) -> float:
        return psnr(image / PEAK, truth)

    result, padded = restore(counts, BLUR, noise="poisson"), np.pad(counts, 20, "reflect")
    lucy = (
        restoration.richardson_lucy(padded, kernel_of(BLUR), n, False)
        for n in (1, 2, 3, 4, 6, 9, 14, 20, 30)
    )
    return (
        score(result.image),
        at_best_lambda(counts, BLUR, score, result.lam, noise="poisson"),
        at_best_lambda(counts, BLUR, score, 0.4),
        max(score(image[20:-20, 20:-20]) for image in lucy),
        f"{result.image.sum() / counts.sum():.4f}",
    )


def photons() -> Rows:
    yield "Phantom", *_photon_row(read(SAMPLES / "phantom.png"))
    yield "Camera, darkened", *_photon_row(middle(read(SAMPLES / "camera.png"), 300) ** 3)
    yield "Cell", *_photon_row(data.cell()[230:530, 250:550] ** 2.0)
    yield "Hubble deep field", *_photon_row(middle(grey(data.hubble_deep_field()), 300))


def clipping() -> Rows:
    soft, truth = degraded(night_scene(), "disk:5", 0.004)
    observed = as_bytes(soft)
    around = ndimage.maximum_filter(truth > 1, 41) & ~ndimage.maximum_filter(truth > 1, 7)
    ordinary = [
        degraded(middle(1.1 * grey(image), 400), "disk:5", 0.004) for image in photographs("colour")
    ]
    solves = [partial(as_asked, blur="disk:5", clipped=flag) for flag in (False, True)]
    photo = as_bytes(degraded(filling((1000, 1500), "coffee.png"), "disk:5", 0.004)[0])
    seconds = race(
        *(
            partial(restore, photo, "disk:5", lam=3e-4, clipped=flag, channel_axis=2)
            for flag in (False, True)
        ),
        rounds=1,
    )
    for name, solve, time in zip(("Without", "--clipped"), solves, seconds, strict=True):
        night = solve(observed).image.clip(0, 255) / 255
        usual = np.mean([psnr(solve(as_bytes(g)).image / 255, x.clip(0, 1)) for g, x in ordinary])
        yield (
            name,
            255 * np.sqrt(np.mean((night - truth)[around] ** 2)),
            psnr(night, truth.clip(0, 1)),
            usual,
            time / seconds[0],
        )


def main() -> None:
    table(
        "30% salt and pepper: dB above the merely blurred picture",
        ("Gaussian noise too", "Mean", "Least"),
        impulses(),
    )
    header = (
        "Scene",
        "poisson, auto",
        "poisson, best",
        "gaussian, best",
        "Richardson-Lucy, best",
        "Flux",
    )
    table(f"A peak of {PEAK} photons, PSNR", header, photons())
    header = (
        "Mode",
        "Ringing round lamps, 8-bit levels",
        "Night PSNR",
        "Ordinary PSNR",
        "Time, colour",
    )
    table("Clipped highlights", header, clipping())


if __name__ == "__main__":
    main()
