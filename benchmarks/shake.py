"""`--blur auto` on camera shake: real captures, simulated paths, sharp pictures, and its time."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from benchmarks.captures import curved_path, photograph, same_path_score
from benchmarks.common import (
    DATA,
    as_bytes,
    degraded,
    filling,
    grey,
    middle,
    photographs,
    psnr,
    race,
    read,
    table,
    through_jpeg,
)
from tvis_cli import restore
from tvis_cli.files.kernel_file import load_blur
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.observation import Observation
from tvis_cli.model.spec import parse_blur
from tvis_cli.pipeline.decide import decide
from tvis_cli.pipeline.drafting import drafted
from tvis_cli.pipeline.options import Options

BORDER = 15
# A path's extent, as shares of the picture's side.
USUAL, LARGE = (0.025, 0.09), (0.1, 0.15)


class Shaken(NamedTuple):
    observed: Array
    truth: Array
    kernel: Array


def simulated(seed: int, count: int, large: bool = False) -> list[Shaken]:
    """Even seeds draw from one half of the scenes, and odd ones from the other."""
    scenes = [middle(grey(image), 400) for image in photographs("grey") + photographs("colour")]
    scenes, random, cases = scenes[seed % 2 :: 2], np.random.default_rng(seed), []
    for index in range(count):
        scene = scenes[index % len(scenes)]
        kernel = curved_path(
            random, max(9, len(scene) * random.uniform(*(LARGE if large else USUAL)))
        )
        observed, truth = degraded(scene, kernel, random.choice([0.003, 0.01, 0.02]), index)
        observed = through_jpeg(observed, 90) if index % 3 == 2 else as_bytes(observed) / 255
        cases.append(Shaken(observed, truth, kernel))
    return cases


def unshaken(half: int) -> dict[str, list[Array]]:
    """Pictures that are as they were meant to be, from the even or the odd scenes."""
    scenes = [middle(grey(image), 512) for image in photographs("grey") + photographs("colour")]
    scenes, random = scenes[half::2], np.random.default_rng(half)

    def shallow(scene: Array) -> Array:
        places = np.indices(scene.shape) / len(scene) - random.uniform(0.3, 0.7, (2, 1, 1))
        subject = ndimage.gaussian_filter(1.0 * (np.hypot(*places) < random.uniform(0.15, 0.3)), 2)
        behind = ndimage.convolve(scene, draw_kernel(parse_blur(f"disk:{random.uniform(3, 7)}")))
        return subject * scene + (1 - subject) * behind

    return {
        "sharp": scenes,
        "soft focus": [0.6 * scene + 0.4 * ndimage.gaussian_filter(scene, 6) for scene in scenes],
        "shallow depth": [shallow(scene) for scene in scenes],
    }


def captures() -> list[Shaken]:
    return [
        Shaken(
            read(path),
            read(path.with_name(path.name.replace("blurred", "sharp"))),
            np.load(path.with_name(path.name.split("_")[1] + ".npy")),
        )
        for path in (sorted(DATA.glob("shake/*_blurred.png")) if DATA else ())
    ]


def aligned_psnr(image: Array, truth: Array) -> float:
    """A kernel found blind may shift the picture, so it is shifted back exactly."""
    image = image.clip(0, 1)
    shifts = [(down, right) for down in range(-7, 8) for right in range(-7, 8)]
    start = max(shifts, key=lambda shift: psnr(np.roll(image, shift, (0, 1)), truth, BORDER))
    spline = ndimage.spline_filter(image)

    def error(shift: Array) -> float:
        return -psnr(ndimage.shift(spline, shift, prefilter=False, mode="nearest"), truth, BORDER)

    simplex = np.add(start, [(0, 0), (0.4, 0), (0, 0.4)])
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.01}
    return float(-optimize.minimize(error, start, method="Nelder-Mead", options=options).fun)


def _losses(name: str, cases: list[Shaken]) -> tuple[object, ...]:
    blind = [restore(case.observed, "auto", refine="none") for case in cases]
    found = np.array([aligned_psnr(r.image, c.truth) for r, c in zip(blind, cases, strict=True)])
    told = np.array([aligned_psnr(restore(c.observed, c.kernel).image, c.truth) for c in cases])
    gains = found - [aligned_psnr(case.observed, case.truth) for case in cases]
    losses, count = told - found, f"{sum(r.blur == 'shake' for r in blind)} of {len(cases)}"
    return name, count, found.mean(), told.mean(), np.median(losses), losses.max(), gains.min()


def _found_kernel(observed: Array) -> Array:
    axis = 2 if observed.ndim == 3 else None
    return restore(observed, "auto", channel_axis=axis, refine="none", tol=0, max_iter=1).kernel


def _published() -> Iterator[tuple[Array, Array]]:
    for path in sorted(DATA.glob("streaks/*_kernel.png")) if DATA else ():
        name = path.name.removesuffix("_kernel.png")
        picture = next(path.parent.parent.glob(f"s*/{name}.[jp][pn]g"))
        yield read(picture)[..., :3], grey(read(path))


def _through_camera(at_night: bool) -> Iterator[tuple[Array, Array]]:
    random = np.random.default_rng(int(at_night))
    for scene in map(grey, photographs("grey") + photographs("colour")):
        length = random.uniform(14, 4 + 0.075 * min(scene.shape))
        capture = photograph(scene, random, length, at_night)
        yield capture.observed, capture.kernel


def _paths() -> Iterator[tuple[object, ...]]:
    sets = {"real": _published(), "day": _through_camera(False), "night": _through_camera(True)}
    for name, cases in sets.items():
        scores = [same_path_score(_found_kernel(observed), kernel) for observed, kernel in cases]
        yield name, f"{sum(score >= 0.8 for score in scores)} of {len(scores)}"


def _left_alone() -> Iterator[tuple[object, ...]]:
    for name, scenes in unshaken(1).items():
        losses, found = [], []
        for index, scene in enumerate(scenes):
            observed = as_bytes(degraded(scene, "none", 0.004, index)[0]) / 255
            blind, told = restore(observed, "auto", refine="none"), restore(observed, "none")
            losses.append(psnr(told.image, scene) - psnr(blind.image, scene))
            found.append(blind.blur)
        yield name, f"{found.count('none')} of {len(scenes)}", max(losses)


def _times() -> Iterator[tuple[object, ...]]:
    for shape, length in (((866, 1155), 25), ((3000, 4000), 70)):
        kernel = curved_path(np.random.default_rng(1), length)
        observed = as_bytes(degraded(filling(shape, "camera.png"), kernel, 0.005)[0])
        picture = Observation.of_array(observed[..., None])
        draft = drafted(Options(lam=0.01), load_blur("auto"), None)
        finding, restoring = race(
            partial(decide, picture, draft, None), partial(restore, observed, kernel), rounds=1
        )
        yield round(observed.size / 1e6), finding, restoring, finding / restoring


def main() -> None:
    sets = {"real": captures(), "simulated": simulated(9, 21), "long": simulated(11, 7, large=True)}
    table(
        "Camera shake, aligned PSNR",
        ("Set", "Called shake", "Auto", "True kernel", "Median loss", "Worst loss", "Least gain"),
        (_losses(name, cases) for name, cases in sets.items() if cases),
    )
    table("Paths found", ("Set", "Same path"), _paths())
    table("Pictures without shake", ("Kind", "Called none", "Worst loss"), _left_alone())
    table("Time", ("Megapixels", "Finding, s", "Restoring, s", "Ratio"), _times())


if __name__ == "__main__":
    main()
