"""Picture quality: against peers, against the best lambda, in colour and in linear light."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import diplib
import numpy as np
from skimage import restoration

from benchmarks.common import (
    DATA,
    at_best_lambda,
    best_over,
    degraded,
    grey,
    kernel_of,
    middle,
    photographs,
    psnr,
    read,
    table,
    through_jpeg,
)
from benchmarks.traits import shapes
from tvis_cli import restore
from tvis_cli.model.arrays import Array
from tvis_cli.model.curve import to_encoded, to_linear

Rows = Iterator[tuple[object, ...]]
Score = Callable[[Array], float]
BLURS = ("gaussian:1.5", "disk:4", "motion:15,30", "none")
SIGMAS = (0.005, 0.02, 0.06)
BORDER = 15


def deblurrers(observed: Array, kernel: Array, score: Score) -> dict[str, float]:
    """The peers get an edge-padded picture where that helps them, and the truth to tune on."""
    pad = 2 * max(kernel.shape)
    padded, inner = np.pad(observed, pad, "edge"), (slice(pad, -pad),) * 2
    positive = padded.clip(1e-6)
    unsupervised = restoration.unsupervised_wiener(padded, kernel, rng=0)[0]
    lucy = {
        n: score(restoration.richardson_lucy(positive, kernel, n)[inner])
        for n in (3, 6, 12, 25, 50, 100)
    }
    dip = diplib.RichardsonLucy(diplib.Image(observed.clip(1e-6)), diplib.Image(kernel))
    result = restore(observed, kernel)
    return {
        "The input": score(observed),
        "tvis, defaults": score(result.image),
        "tvis, best lambda": at_best_lambda(observed, kernel, score, result.lam),
        "scikit-image Wiener, best weight": best_over(
            lambda weight: score(restoration.wiener(padded, kernel, weight)[inner]), 0.02, 8
        )[0],
        "scikit-image unsupervised Wiener": score(unsupervised[inner]),
        "scikit-image Richardson-Lucy, 50 steps": lucy[50],
        "scikit-image Richardson-Lucy, best steps": max(lucy.values()),
        "DIPlib Richardson-Lucy, defaults": score(np.asarray(dip)),
    }


def denoisers(observed: Array, kernel: Array, score: Score) -> dict[str, float]:
    chambolle, bregman = restoration.denoise_tv_chambolle, restoration.denoise_tv_bregman
    return {
        "The input": score(observed),
        "tvis, defaults": score(restore(observed, kernel).image),
        "scikit-image TV (Chambolle), defaults": score(chambolle(observed)),
        "scikit-image TV (Chambolle), best weight": best_over(
            lambda w: score(chambolle(observed, w)), 0.02
        )[0],
        "scikit-image TV (Bregman), best weight": best_over(
            lambda w: score(bregman(observed, w)), 30
        )[0],
        "scikit-image non-local means, best weight": best_over(
            lambda h: score(restoration.denoise_nl_means(observed, 5, 6, h)), 0.03, 2
        )[0],
    }


def compared(
    methods: Callable[..., dict[str, float]], sets: dict[str, list[tuple[Array, Array, Array]]]
) -> Rows:
    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name, cases in sets.items():
        for observed, truth, kernel in cases:
            for method, value in methods(
                observed, kernel, partial(psnr, truth=truth, border=BORDER)
            ).items():
                scores[method][name].append(value)
    for method, by_set in scores.items():
        yield method, *(np.mean(values) for values in by_set.values())


def synthetic(images: list[Array], blur: str, sigma: float) -> list[tuple[Array, Array, Array]]:
    return [
        (*degraded(image, blur, sigma, seed), kernel_of(blur)) for seed, image in enumerate(images)
    ]


def shakes() -> list[tuple[Array, Array, Array]]:
    return [
        (
            read(path),
            read(path.with_name(path.name.replace("blurred", "sharp"))),
            np.load(path.with_name(path.name.split("_")[1] + ".npy")),
        )
        for path in (sorted(DATA.glob("shake/*_blurred.png")) if DATA else ())
    ]


def automatic_loss(images: list[Array]) -> Rows:
    def loss(observed: Array, truth: Array, kernel: Array) -> float:
        result, score = restore(observed, kernel), partial(psnr, truth=truth)
        return max(at_best_lambda(observed, kernel, score, result.lam) - score(result.image), 0)

    everything = []
    for blur in BLURS:
        losses = [[loss(*case) for case in synthetic(images, blur, sigma)] for sigma in SIGMAS]
        jpeg = [
            loss(through_jpeg(g, 85), truth, k) for g, truth, k in synthetic(images, blur, 0.01)
        ]
        everything.append(losses)
        yield blur, *np.mean(losses, axis=1), np.max(losses), np.mean(jpeg)
    yield (
        f"All (mean {np.mean(everything):.2f})",
        *np.mean(everything, axis=(0, 2)),
        np.max(everything),
        "",
    )


def stopping(sets: dict[str, list[Array]]) -> Rows:
    for name, images in sets.items():
        gaps, steps = [], []
        for (index, blur), sigma in product(enumerate(BLURS), SIGMAS):
            for observed, truth, kernel in synthetic(images[index::4], blur, sigma):
                result = restore(observed, kernel)
                converged = restore(observed, kernel, lam=result.lam, tol=0, max_iter=1000)
                gaps.append(psnr(converged.image, truth) - psnr(result.image, truth))
                steps.append(result.iterations)
        yield name, len(gaps), f"{np.mean(gaps):.3f}", f"{max(gaps):.3f}", int(np.median(steps))


def colour() -> Rows:
    cases = synthetic(photographs("colour"), "motion:15,30", 0.02)
    for channels in ("opponent", "separate"):
        yield (
            channels,
            np.mean(
                [
                    psnr(restore(g, k, channel_axis=2, channels=channels).image, truth)
                    for g, truth, k in cases
                ]
            ),
        )


def linear_light() -> Rows:
    images = [middle(grey(image), 320) for image in photographs("colour")]
    for in_light, blur, sigma in product((True, False), ("disk:5", "gaussian:1.5"), (0.002, 0.02)):
        scores = []
        for image in images:
            soft, truth = degraded(to_linear(image) if in_light else image, blur, 0)
            soft, truth = (to_encoded(soft), to_encoded(truth)) if in_light else (soft, truth)
            observed = degraded(soft, "none", sigma)[0]
            scores.append(
                [psnr(restore(observed, blur, linear=flag).image, truth) for flag in (False, True)]
            )
        yield (
            "linear light" if in_light else "sRGB values",
            blur,
            f"{sigma:g}",
            *np.mean(scores, axis=0),
        )


def main() -> None:
    images = [middle(image, 256) for image in photographs("grey")]
    sets = {"Real shake": shakes()} | {blur: synthetic(images, blur, 0.01) for blur in BLURS[:3]}
    sets = {name: cases for name, cases in sets.items() if cases}
    table("Deblurring, mean PSNR", ("Method", *sets), compared(deblurrers, sets))
    sets = {f"sigma {sigma}": synthetic(images, "none", sigma) for sigma in SIGMAS[1:]}
    table("Denoising, mean PSNR", ("Method", *sets), compared(denoisers, sets))
    header = ("Blur", *(f"sigma {sigma}" for sigma in SIGMAS), "Worst", "JPEG 85, sigma 0.01")
    table("Loss of automatic lambda against the best, dB", header, automatic_loss(images))
    whole = [*photographs("grey"), *map(grey, photographs("colour"))]
    scenes = {
        "Photographs, 256x256": images,
        "Photographs that stop sooner": [image for image in whole if min(image.shape) > 350],
        "Drawings, 400x400": [shapes(seed, 400) for seed in range(20, 24)],
    }
    header = ("Pictures", "Cases", "Mean", "Worst", "Median steps")
    table("Loss against 1000 steps, dB", header, stopping(scenes))
    table("Colour, mean PSNR", ("Channels", "PSNR"), colour())
    table(
        "Linear light, mean PSNR",
        ("Blurred in", "Blur", "Sigma", "Default", "--linear"),
        linear_light(),
    )


if __name__ == "__main__":
    main()
