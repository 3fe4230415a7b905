"""`--refine`: what it gains, what it risks and what it costs, with the bm3d package as a peer."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.captures import curved_path
from benchmarks.common import (
    DATA,
    SAMPLES,
    degraded,
    filling,
    grey,
    middle,
    photographs,
    psnr,
    race,
    read,
    table,
)
from benchmarks.shake import BORDER, captures
from tvis_cli import restore
from tvis_cli.model.arrays import Array
from tvis_cli.pipeline.options import DECLARED
from tvis_cli.settings import DEFAULT_TOL

REFINEMENTS = DECLARED["refine"].choices

Rows = Iterator[tuple[object, ...]]
NOISE = 25 / 255
BLURS = ("gaussian:1.8", "disk:3", "motion:12,70")
# The true blur, and what is given instead.
INEXACT = (
    ("gaussian:2", "gaussian:2.2"),
    ("disk:5", "disk:5.5"),
    ("motion:12,70", "motion:13.2,70"),
    ("gaussian:2", "gaussian:1.8"),
    ("disk:5", "disk:4.5"),
)


class Case(NamedTuple):
    observed: Array
    truth: Array
    blur: Any
    border: int = 0


def bm3d(noisy: Array) -> Array:
    np.trapz = np.trapezoid  # noqa: NPY201, which the package still calls by its old name
    from bm3d import bm3d

    return bm3d(noisy, NOISE)


def shake_kernels() -> list[Array]:
    if DATA:
        return [np.load(path) for path in sorted(DATA.glob("shake/k*.npy"))]
    return [curved_path(np.random.default_rng(seed), 17) for seed in range(8)]


def noisy_cases() -> list[Case]:
    return [
        Case(*degraded(image, "none", NOISE, seed), "none")
        for seed, image in enumerate(photographs("grey"))
    ]


def sets() -> dict[str, list[Case]]:
    images = photographs("grey")
    drawings = [read(SAMPLES / "phantom.png"), middle(grey(read(SAMPLES / "text_chart.png")), 300)]
    return {
        "Grey images, shake kernels": [
            Case(*degraded(image, kernel, 0.01, seed), kernel)
            for seed, (image, kernel) in enumerate(product(images, shake_kernels()))
        ],
        "Real shakes": [Case(c.observed, c.truth, c.kernel, BORDER) for c in captures()],
        "Noise alone": noisy_cases(),
        "Phantom and text chart": [
            Case(*degraded(image, blur, sigma), blur)
            for image, blur, sigma in product(drawings, BLURS, (0.004, 0.02))
        ],
        "Kernel 10% off": [
            Case(*degraded(middle(image, 256), true, (0.004, 0.01)[seed % 2], seed), given)
            for seed, (image, (true, given)) in enumerate(product(images[::2], INEXACT))
        ],
    }


def scores(case: Case) -> list[float]:
    plain = restore(case.observed, case.blur)
    results = [restore(case.observed, case.blur, lam=plain.lam, refine=r) for r in REFINEMENTS[1:]]
    return [psnr(result.image, case.truth, case.border) for result in (plain, *results)]


def gains() -> Rows:
    for name, cases in sets().items():
        if cases:
            found = np.array([scores(case) for case in cases])
            yield name, len(cases), *found.mean(axis=0), *(found[:, 1:] - found[:, :1]).min(axis=0)


def peer() -> Rows:
    cases = noisy_cases()
    rivals = {
        f"--refine {r}": lambda g, r=r: restore(g, "none", refine=r).image for r in REFINEMENTS
    }
    rivals["bm3d, given sigma"] = bm3d
    seconds = race(*(partial(rival, cases[-1].observed) for rival in rivals.values()), rounds=2)
    for (name, rival), time in zip(rivals.items(), seconds, strict=True):
        yield name, np.mean([psnr(rival(c.observed), c.truth) for c in cases]), time / seconds[-1]


def costs() -> Rows:
    """Against a TV solve that does not stop early."""
    kernel = shake_kernels()[0]
    observed = degraded(filling((1042, 1042)), kernel, 0.01)[0]
    lam = restore(observed, kernel, max_iter=1).lam
    runs = (
        partial(restore, observed, kernel, lam=lam, tol=DEFAULT_TOL["split"], refine=r)
        for r in REFINEMENTS
    )
    plain, *refined = race(*runs, rounds=3)
    for name, seconds in zip(REFINEMENTS[1:], refined, strict=True):
        yield name, seconds - plain, seconds / plain - 1


def main() -> None:
    header = ("Set", "Cases", *REFINEMENTS, "Least gain, fast", "Least gain, best")
    table("The second stage, mean PSNR", header, gains())
    table("Noise of 25/255", ("Method", "PSNR", "Time, over bm3d's"), peer())
    table("Deblurring a megapixel", ("Effort", "Added seconds", "Over the TV solve"), costs())


if __name__ == "__main__":
    main()
