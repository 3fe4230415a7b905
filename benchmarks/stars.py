"""`--prior hessian` and `--blur stars`, on simulated photons and on real frames."""

from collections.abc import Iterator

import numpy as np
from astropy.io import fits
from scipy import ndimage, signal
from skimage import data, restoration

from benchmarks.common import DATA, SAMPLES, degraded, grey, kernel_of, middle, psnr, read, table
from benchmarks.skies import isolated, photometry, sharp_field, star_field
from tvis_cli import restore
from tvis_cli.estimate.blur.stars.finding import cut_out, find_stars
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import full_width

Rows = Iterator[tuple[object, ...]]
BLUR, PEAK = "gaussian:1.5", 30
LUCY_STEPS = (1, 2, 3, 4, 6, 9, 14, 20, 30, 70, 150, 300, 600)
APERTURE = 7


def _photon_row(scene: Array) -> tuple[object, ...]:
    soft, truth = degraded(scene, BLUR, 0)
    counts = np.random.default_rng(0).poisson(soft.clip(0)).astype(float)
    padded, peak = np.pad(counts, 20, "reflect"), truth.max()

    def score(image: Array) -> float:
        return psnr(image / peak, truth / peak, clip=False)

    tv, hessian = (restore(counts, BLUR, noise="poisson", prior=p).image for p in ("tv", "hessian"))
    lucy = -np.inf
    for steps in LUCY_STEPS:
        found = score(
            restoration.richardson_lucy(padded, kernel_of(BLUR), steps, False)[20:-20, 20:-20]
        )
        if found < lucy:
            break
        lucy = found
    return score(tv), score(hessian), lucy, f"{hessian.sum() / counts.sum():.2%}"


def photons() -> Rows:
    scenes = {
        "Phantom": read(SAMPLES / "phantom.png"),
        "Camera, darkened": middle(read(SAMPLES / "camera.png"), 300) ** 3,
        "A smooth cell": data.cell()[230:530, 250:550] ** 2.0,
        "Hubble deep field": middle(grey(data.hubble_deep_field()), 300),
    }
    for name, scene in scenes.items():
        yield name, *_photon_row(PEAK * scene / scene.max())
    yield "Stars over a sky of 60 photons", *_photon_row(sharp_field(3))


def simulated() -> Rows:
    """Stars of 10,000 photons or more, whose own noise is about 1.5% at most."""
    for fwhm in (2.4, 3.6, 5.0):
        correlations, errors, shifts = [], [], []
        for seed in (11, 13, 15):
            field = star_field(seed, fwhm=fwhm)
            result = restore(field.counts, "stars", prior="hessian", noise="poisson")
            overlap = signal.correlate(field.psf, result.kernel, "valid").max()
            correlations.append(overlap / np.linalg.norm(field.psf) / np.linalg.norm(result.kernel))
            for star in isolated(field, 18, 10_000):
                flux, place = photometry(result.image - field.sky, field.places[star], APERTURE)
                errors.append(100 * abs(flux / field.fluxes[star] - 1))
                shifts.append(np.hypot(*(place - field.places[star])))
        yield (
            fwhm,
            f"{min(correlations):.4f}",
            len(errors),
            np.median(errors),
            max(errors),
            max(shifts),
        )


def _widths(image: Array, places: Array, reach: int) -> tuple[float, float]:
    """The median FWHM, and the median side of a square that holds a star's light at its peak."""
    squares = cut_out(image, places, reach)
    rim = np.abs(np.indices(squares.shape[1:]) - reach).max(axis=0) == reach
    squares = squares - np.median(squares[:, rim], axis=1)[:, None, None]
    half = reach - max(reach // 2, 1)
    cores = squares[:, half:-half, half:-half]
    sides = np.sqrt(cores.sum(axis=(1, 2)).clip(0) / cores.max(axis=(1, 2)))
    return float(np.median([full_width(core) for core in cores])), float(np.median(sides))


def real() -> Rows:
    for path in sorted(DATA.glob("sky/*.fits")) if DATA else ():
        frame = fits.getdata(path).astype(np.float32)
        result = restore(frame, "stars", prior="hessian", margins="restore")
        stars = find_stars(frame, frame >= frame.min() + 0.99 * np.ptp(frame))
        places, reach = np.rint(stars.places).astype(int), round(5 * stars.sigma) + 2
        before, after = (_widths(image, places, reach) for image in (frame, result.image))
        if stars.noise > 0.2 * np.median(ndimage.gaussian_filter(stars.light, 2)[*places.T]):
            # One such star is lost in the noise, and only their mean can be measured.
            before = full_width(result.kernel), result.kernel.max() ** -0.5
        yield path.name, len(places), before[0], after[0], f"{1 - after[1] / before[1]:.0%}"


def main() -> None:
    header = ("Scene", "tv", "hessian", "Richardson-Lucy, best", "Flux kept")
    table(f"Photon noise and {BLUR}, PSNR", header, photons())
    header = ("FWHM", "Least correlation", "Stars", "Median flux error, %", "Worst", "Worst shift")
    table("Oval Moffat stars", header, simulated())
    header = ("Frame", "Stars", "FWHM before", "FWHM after", "Narrower by")
    table("Real frames", header, real())


if __name__ == "__main__":
    main()
