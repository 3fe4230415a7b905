"""Automatic settings on everyday pictures, against the best lambda and an exact mask."""

import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.common import SAMPLES, best_over, grey, middle, photographs, psnr, read, table
from benchmarks.traits import NEED_A_BLUR, TRAITS, shapes
from tvis_cli import restore
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.machine import usable_cpus
from tvis_cli.runtime.threads import set_thread_limit

# Neither these blurs nor the scenes below served to set any threshold.
BLURS = ("gaussian:1.8", "disk:4", "motion:12,70", "none")
SIDE = 220


class Score(NamedTuple):
    gain: float  # over the input
    loss: float  # against the best lambda, with the foreign pixels masked exactly


def score(trait: str, scene: Array, blur: str, seed: int = 0) -> Score:
    case = TRAITS[trait](scene, blur, np.random.default_rng([zlib.crc32(trait.encode()), seed]))
    shown = np.ones(case.truth.shape, bool) if case.foreign is None else ~case.foreign

    def of(image: Array) -> float:
        return psnr(image[shown][None], case.truth[shown][None])

    def at(lam: float) -> float:
        options = {"mask": case.foreign, "margins": "restore", "max_iter": 150}
        return of(restore(case.observed, case.blur, lam=lam, **options).image)

    result = restore(case.observed, case.blur)
    best = best_over(at, max(result.lam, 3e-4 if blur != "none" else 3e-3), 3.5)[0]
    return Score(of(result.image) - of(case.observed), max(best - of(result.image), 0))


def scenes() -> list[Array]:
    classic = photographs("grey")
    pictures = [middle(picture, SIDE) for picture in (*classic[3::4], *classic[6::4])]
    samples = (grey(read(SAMPLES / name)) for name in ("camera.png", "coffee.png"))
    return [*pictures, *(sample[60:, 130:][:SIDE, :SIDE] for sample in samples), shapes(11, SIDE)]


def rows() -> Iterator[tuple[object, ...]]:
    everything, pictures = [], scenes()
    with ProcessPoolExecutor(usable_cpus(), initializer=set_thread_limit, initargs=(1,)) as pool:
        for number, trait in enumerate(TRAITS):
            blurs = BLURS[:-1] if trait in NEED_A_BLUR else BLURS
            runs = [
                pool.submit(score, trait, scene, blurs[(index + number) % len(blurs)], index)
                for index, scene in enumerate(pictures)
            ]
            everything += (scores := [run.result() for run in runs])
            yield trait, *summary(scores)
    yield f"All {len(everything)}", *summary(everything)


def summary(scores: list[Score]) -> tuple[float, ...]:
    gains, losses = np.transpose(scores)
    return gains.mean(), gains.min(), losses.mean(), losses.max()


def main() -> None:
    header = ("Trait", "Mean gain", "Least gain", "Mean loss", "Worst loss")
    table("Everyday pictures, dB", header, rows())


if __name__ == "__main__":
    main()
