"""Impulse noise and clipped highlights."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import ndimage

from benchmarks.common import (
    as_asked,
    as_bytes,
    degraded,
    filling,
    grey,
    middle,
    night_scene,
    photographs,
    psnr,
    race,
    table,
)
from tvis_cli import restore

Rows = Iterator[tuple[object, ...]]
BLUR = "gaussian:1.5"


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
        "Mode",
        "Ringing round lamps, 8-bit levels",
        "Night PSNR",
        "Ordinary PSNR",
        "Time, colour",
    )
    table("Clipped highlights", header, clipping())


if __name__ == "__main__":
    main()
