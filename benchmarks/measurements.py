"""What can be measured from a result with no option, beside the input and Richardson-Lucy.

Richardson-Lucy gets the true PSF, or on real frames the one that tvis found, and runs 30 steps.
"""

from collections.abc import Iterator

import numpy as np
import tifffile
from astropy.io import fits
from scipy import ndimage
from skimage import restoration

from benchmarks import frames
from benchmarks.common import DATA, table
from tvis_cli import restore
from tvis_cli.model.arrays import Array

Rows = Iterator[tuple[object, ...]]
SEEDS, FWHMS, LUCY_STEPS = (201, 202), (2.5, 3.5, 5), 30
COLUMNS = ("Input", "tvis", "Richardson-Lucy")
# With the deviation of each one's background.
REAL = {"spitzer_crowded.fits": 1.1, "m51.fits": 6, "decam_image.fits": 29}


def lucy(counts: Array, psf: Array) -> Array:
    margin = len(psf)
    padded = np.pad(counts.clip(0), margin, "reflect")
    inner = np.s_[margin:-margin, margin:-margin]
    return np.asarray(restoration.richardson_lucy(padded, psf, LUCY_STEPS, False)[inner])


def rivals(frame: frames.Frame) -> list[Array]:
    return [frame.counts, restore(frame.counts).image, lucy(frame.counts, frame.psf)]


def _line(name: str, values: object, form: str) -> tuple[object, ...]:
    return name, *(format(value, form) for value in np.ravel(values))  # type: ignore[call-overload]


def sparse_fields() -> Rows:
    found, sky, shifts = [], [], []
    for ratio in (8, 16, 50):
        shares = []
        for seed, fwhm in ((seed + ratio, fwhm) for seed in SEEDS for fwhm in FWHMS):
            frame = frames.star_grid(seed, fwhm, ratio)
            images = rivals(frame)
            shares.append([frames.linearity(image, frame) - 1 for image in images])
            found.append([frames.invented(image, frame) for image in images])
            sky.append(
                [(np.median(image[: round(3 * fwhm)]) - 1000) / frame.sigma for image in images]
            )
            shifts.append([np.median(frames.shifts(image, frame)) for image in images])
        worst = np.take_along_axis(np.array(shares), np.abs(shares).argmax(axis=0)[None], 0)
        yield _line(f"Flux of stars with S/N {ratio}, mean error", np.mean(shares, axis=0), "+.1%")
        yield _line("The same, in the worst field", worst, "+.1%")
    yield _line("Peaks over 5 sigma that are no star, in all", np.sum(found, axis=0), "d")
    yield _line("Error of the sky's level, in sigma", np.mean(sky, axis=0), "+.3f")
    yield _line("Error of bright stars' positions, pixels", np.mean(shifts, axis=0), ".3f")


def _peak_lines(name: str, images: list[Array], sigma: float) -> Rows:
    rises = [frames.rises(images[0], image, sigma) for image in images]
    yield _line(
        f"{name}: peaks that keep half their height", np.mean(np.array(rises) > 0.5, 1), ".0%"
    )
    yield _line("The same: typical height", np.median(rises, axis=1), ".2f")


def crowded_fields() -> Rows:
    for fwhm, area in ((2, 12), (3, 30)):
        frame = frames.crowded_field(SEEDS[0], fwhm, area)
        yield from _peak_lines(f"A star in each {area} pixels", rivals(frame), frame.sigma)


def stains() -> Rows:
    """Two channels of the same nuclei, one of them dim."""
    bright, dim = (frames.cells(SEEDS[0], peak) for peak in (600, 15))
    inside = np.hypot(
        *(np.indices(bright.counts.shape)[..., None] - bright.places.T[:, None, None])
    )
    regions = np.moveaxis(inside < 40, -1, 0)
    lights = [
        np.array([[np.mean(image[at] - 100) / np.mean(one.expected[at] - 100) for at in regions]
                  for image in rivals(one)])
        for one in (bright, dim)
    ]  # fmt: skip
    yield _line("Light of a nucleus, worst error", np.abs(lights[0] - 1).max(axis=1), ".1%")
    yield _line(
        "Ratio of its two stains, worst error", np.abs(lights[1] / lights[0] - 1).max(1), ".1%"
    )


def real_frames() -> Rows:
    assert DATA
    for name, sigma in REAL.items():
        counts = fits.getdata(DATA / "instruments" / name).astype(float)
        result = restore(counts, subject="sky")
        images = [counts, result.image, lucy(counts, result.kernel)]
        yield from _peak_lines(name, images, sigma)
    counts = tifffile.imread(DATA / "instruments" / "microtubules.tif")
    means = [ndimage.uniform_filter(1.0 * one, 32) for one in (counts, restore(counts).image)]
    yield (
        "microtubules.tif: light in 32 by 32 pixels, worst change",
        "",
        f"{np.abs(means[1] / means[0] - 1).max():.1%}",
        "",
    )


def main() -> None:
    rows = (row for part in (sparse_fields, crowded_fields, stains) for row in part())
    table("Simulated frames", ("", *COLUMNS), rows)
    if DATA:
        table("Real frames", ("", *COLUMNS), real_frames())


if __name__ == "__main__":
    main()
