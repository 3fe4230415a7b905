"""A blur that varies over the frame: a wide lens's stars, their colours, and a turning camera."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from benchmarks.common import (
    degraded,
    describe_machine,
    filling,
    grey,
    kernel_of,
    photographs,
    psnr,
    table,
    timed,
)
from benchmarks.skies import axis_ratio, false_colour, isolated, lens_field, lens_moffat, photometry
from tvis_cli import restore
from tvis_cli.model.arrays import Array

Rows = Iterator[tuple[object, ...]]
FOR_STARS = {"prior": "hessian", "noise": "poisson"}
CORNER = 0.8  # of the way out
COLOURS = {
    "Green in better focus": [{"fwhm": 4.4}, {"fwhm": 3.1}, {"fwhm": 3.9}],
    "Red and blue shifted apart": [{"shift": (0.7, -1.0)}, {}, {"shift": (-1.0, 0.6)}],
}


def true_grid(cells: int, fwhm: float) -> Array:
    middles, offsets = (2 * np.arange(cells) + 1) / cells - 1, np.indices((41, 41)) - 20
    return np.array(
        [[lens_moffat(*offsets, np.array([y, x]), fwhm, 1.6) for x in middles] for y in middles]
    )


def stretched_stars() -> Rows:
    widths = (3.0, 3.8, 4.6)
    fields = [lens_field(20 + n, (560, 700), 420, fwhm) for n, fwhm in enumerate(widths)]
    for name, blurs, is_uniform in (
        ("--blur stars --uniform", ["stars"] * 3, True),
        ("--blur stars", ["stars"] * 3, False),
        ("The true PSFs, 11 by 11", [true_grid(11, fwhm) for fwhm in widths], False),
    ):
        ratios, errors = [], []
        for field, blur in zip(fields, blurs, strict=True):
            light = restore(field.counts, blur, uniform=is_uniform, **FOR_STARS).image - field.sky
            outness = np.hypot(*(2 * field.places / light.shape - 1).T) / 2**0.5
            corners = [star for star in isolated(field, 10, 3000) if outness[star] > CORNER]
            ratios += [axis_ratio(light, field.places[star]) for star in corners]
            for star in isolated(field, 18, 30_000):
                flux, _ = photometry(light, field.places[star], 8)
                errors.append(100 * abs(flux / field.fluxes[star] - 1))
        yield name, len(ratios), np.median(ratios), len(errors), np.median(errors), max(errors)


def coloured_stars() -> Rows:
    for name, channels in COLOURS.items():
        first, *_ = fields = [lens_field(30, (400, 400), 120, ratio=1, **own) for own in channels]
        counts = np.dstack([field.counts for field in fields])
        places = np.rint(first.places[isolated(first, 14, 5000)]).astype(int)
        restored = restore(counts, "stars", channel_axis=2, **FOR_STARS).image
        shares = (false_colour(x - first.sky[..., None], places) for x in (counts, restored))
        yield name, *(100 * share for share in shares)


def turned(scene: Array, seed: int, cell: int = 80) -> tuple[Array, Array]:
    """The mean of many poses, and the kernels of its cells. The turn moves a corner 0.6 as far
    as the shift does."""
    random, times = np.random.default_rng(seed), np.linspace(0, 1, 80)[:, None]
    poses = sum(np.sin(n * np.pi * times + random.uniform(0, 7, 3)) / n for n in (1, 2, 3))
    poses = (poses - poses.mean(axis=0)) / poses.std(axis=0) * [4, 4, 0.6 * 4 * 2**1.5]
    poses[:, 2] /= np.hypot(*scene.shape)

    def moves(down: Array, across: Array) -> Iterator[tuple[Array, Array]]:
        return ((y - turn * across, x + turn * down) for y, x, turn in poses)

    places = np.indices(scene.shape)
    offsets = places - (np.reshape(scene.shape, (2, 1, 1)) - 1) / 2
    seen = (
        ndimage.map_coordinates(scene, places - m, order=1, mode="mirror") for m in moves(*offsets)
    )
    observed = sum(seen) / len(poses) + 0.005 * random.standard_normal(scene.shape)

    def kernel(down: float, across: float) -> Array:
        path = np.array(list(moves(np.array(down), np.array(across)))).T
        rows, columns = np.clip(1 - np.abs(path[:, :, None] - np.arange(-24, 25)), 0, 1)
        return rows.T @ columns

    middles = [((np.arange(n // cell | 1) + 0.5) / (n // cell | 1) - 0.5) * n for n in scene.shape]
    return observed, np.array([[kernel(y, x) for x in middles[1]] for y in middles[0]])


def turning_camera() -> Rows:
    scores = []
    for seed, image in enumerate(photographs("colour")):
        observed, grid = turned(scene := grey(image), seed)
        results = (
            restore(observed, grid, uniform=is_uniform).image for is_uniform in (True, False)
        )
        scores.append(
            [psnr(x[24:-24, 24:-24], scene[24:-24, 24:-24]) for x in (observed, *results)]
        )
    yield len(scores), *np.mean(scores, axis=0)


def cost() -> Rows:
    """Equal kernels would be solved as one, so one of them differs a little."""
    kernel = kernel_of("motion:25,30")
    scene = filling(np.add((3000, 4000), kernel.shape) - 1, "camera.png")
    (observed, truth), grid = degraded(scene, kernel, 0.01), np.tile(kernel, (5, 7, 1, 1))
    grid[0, 0] *= 1 + 1e-4 * np.random.default_rng(0).random(kernel.shape)
    observed, scores = observed.astype(np.float32), []
    restore(observed[:400, :400], kernel)  # loads the solver
    alone, varying = (
        timed(lambda blur=blur: scores.append(psnr(restore(observed, blur).image, truth)))
        for blur in (kernel, grid)
    )
    yield varying / alone, scores[-1] - scores[0]


def main() -> None:
    describe_machine()
    table("Nearly equal kernels, 5 by 7 on 12 MP", ("Time over one kernel's", "dB more"), cost())
    header = ("Blur", "Corner stars", "Axis ratio", "Bright stars", "Median flux error, %", "Worst")
    table("Stars stretched to 1.6 in the corners", header, stretched_stars())
    table("False colour, % of the light", ("Stars", "Before", "After"), coloured_stars())
    table("A turning camera, PSNR", ("Scenes", "Input", "Middle kernel", "Grid"), turning_camera())


if __name__ == "__main__":
    main()
