"""Z-stacks: twelve simulated specimens against peers, and a large stack in tiles."""

import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import diplib
import numpy as np
import tifffile
from scipy import signal
from skimage import restoration

from benchmarks.common import table, timed
from benchmarks.scale import measured
from benchmarks.specimens import (
    BACKGROUND_AT_PEAK,
    GAIN,
    KINDS,
    MICROSCOPES,
    OFFSET,
    VOXEL,
    Body,
    Specimen,
    filaments,
    psf_of,
    specimen,
)
from tvis_cli import restore
from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.settings import Voxel

Rows = Iterator[tuple[object, ...]]
CASES = list(product(KINDS, MICROSCOPES, BACKGROUND_AT_PEAK))
MOST_LUCY_STEPS = 600
BODIES = (
    Body(1.5, 3, Voxel(0.1, 0.2)),
    Body(3, 2.5, Voxel(0.11, 0.3), is_disk=True),
    Body(4, 8, Voxel(0.2, 0.4)),
    Body(5, 3.5, Voxel(0.22, 0.3)),
    Body(7, 5, Voxel(0.33, 0.5), is_disk=True),
    Body(9, 6, Voxel(0.5, 0.5)),
    Body(6, 3.6, Voxel(0.4, 0.4)),
    Body(10, 4.5, Voxel(0.55, 0.6)),
)


def _stored(photons: Array) -> Array:
    return OFFSET + GAIN * np.asarray(photons, float)


def best_lucy(case: Specimen) -> tuple[float, float]:
    """Its best PSNR and the seconds to that. It has our frame and FFT, and the true background."""
    counts = (case.stored.astype(np.float32) - OFFSET) / GAIN
    frame = Frame(counts.shape, case.psf, "open")
    seen = np.maximum(frame.blur_adjoint(np.ones_like(counts)), 1e-3)
    estimate, best, seconds = np.full(frame.shape, counts.mean(), np.float32), (-np.inf, 0.0), 0.0
    for _ in range(MOST_LUCY_STEPS):
        started = time.perf_counter()
        ratio = counts / np.maximum(frame.blur(estimate) + case.background, 1e-3)
        estimate *= np.maximum(frame.blur_adjoint(ratio), 0) / seen
        seconds += time.perf_counter() - started
        score = case.psnr(_stored(estimate[frame.picture] + case.background))
        best = max(best, (score, seconds))
        if score < best[0] - 0.05:
            break
    return best


def _seconds_to_reach(case: Specimen, lam: float, goal: float) -> float:
    for steps in (4, 6, 9, 13, 18, 25, 35, 50, 70, 100):
        started = time.perf_counter()
        image = restore(case.stored, case.psf, lam=lam, tol=0, max_iter=steps).image
        seconds = time.perf_counter() - started
        if case.psnr(image) >= goal:
            return seconds
    return np.inf


def _peers(case: Specimen) -> tuple[float, float]:
    """At their defaults, and given the gain and the offset."""
    counts = np.maximum((case.stored - float(OFFSET)) / GAIN, 1e-3)
    padded = np.pad(counts, 12, "reflect")
    kernel = case.psf[
        tuple(
            slice(max((k - n) // 2 + 1, 0), k - max((k - n) // 2 + 1, 0))
            for k, n in zip(case.psf.shape, counts.shape, strict=True)
        )
    ]
    dip = diplib.RichardsonLucy(diplib.Image(counts), diplib.Image(kernel / kernel.sum()))
    lucy = restoration.richardson_lucy(padded, case.psf, 50, clip=False)[12:-12, 12:-12, 12:-12]
    return case.psnr(_stored(dip)), case.psnr(_stored(lucy))


def against_peers() -> Rows:
    rows = []
    for kind, microscope, peak in CASES:
        case, started = specimen(kind, microscope, peak, seed=0), time.perf_counter()
        result = restore(case.stored, case.psf)
        whole = time.perf_counter() - started
        solving = timed(lambda c=case, lam=result.lam: restore(c.stored, c.psf, lam=lam))
        lucy, seconds = best_lucy(case)
        ours = _seconds_to_reach(case, result.lam, lucy)
        scores = case.psnr(case.stored), case.psnr(result.image), lucy, *_peers(case)
        rows.append((*scores, ours / seconds, whole / solving - 1))
        yield f"{kind.capitalize()}, {microscope}, {peak}", *rows[-1]
    yield "Mean", *np.mean(rows, axis=0)


def harder() -> Rows:
    for name, seed, error, read_noise in (
        ("Other specimens", 2, 0, 0),
        ("A PSF 10% too wide", 0, 0.1, 0),
        ("Read noise of 2 photons", 0, 0, 2),
    ):
        cases = [(specimen(*case, seed, read_noise), psf_of(case[1], error)) for case in CASES]
        scores = np.array(
            [(c.psnr(c.stored), c.psnr(restore(c.stored, k).image)) for c, k in cases]
        )
        yield name, *scores.mean(axis=0), np.diff(scores).min()


def thicknesses() -> Rows:
    """The last four bodies served to set the weight of wide bodies."""
    for number, body in enumerate(BODIES):
        shares = []
        for sample, peak in product((1.515, 1.41), (100, 1000, 10_000)):
            truth, stored = body.stack(peak, sample, number)
            result = restore(stored, "widefield:1.4,520", voxel=body.voxel).image
            shares.append(body.thickness_in(result) / body.thickness_in(truth))
        name = "Disk" if body.is_disk else "Ellipsoid"
        yield f"{name}, {2 * body.radius:g} by {body.thickness:g}", str(tuple(body.voxel)), *shares


def large_stack(side: int, planes: int = 60) -> Array:
    """One widefield specimen, repeated."""
    random, psf = np.random.default_rng(0), psf_of("widefield")
    scene = np.pad(filaments(random, (planes, 128, 128)), ((0, 0), (32, 32), (32, 32)), "wrap")
    light = signal.fftconvolve(scene, psf, "same")[:, 32:-32, 32:-32].clip(0)
    repeats = (side // 128, side // 128)
    counts = (random.poisson(np.tile(300 * plane / light.max() + 5, repeats)) for plane in light)
    return np.array([_stored(plane).astype(np.uint16) for plane in counts])


def _run(folder: str, stack: Array, memory: str, *flags: object) -> tuple[float, int]:
    source = Path(folder, "stack.tif")
    tifffile.imwrite(source, stack, photometric="minisblack")
    usual = ("--voxel", f"{VOXEL.xy},{VOXEL.z}", "--depth", 32, "--max-memory", memory)
    return measured(source, *usual, *flags, blur="widefield:1.4,520")


def scale() -> Rows:
    fixed = ("--lambda", 0.001, "--tol", 0, "--max-iter", 20)
    with tempfile.TemporaryDirectory() as folder:
        for side in (256, 512, 1024):
            yield f"60x{side}x{side}", *_run(folder, large_stack(side), "4G", *fixed)


def whole_and_tiled() -> list[Array]:
    with tempfile.TemporaryDirectory() as folder:
        results = []
        for memory in ("4G", "550M"):
            _run(folder, large_stack(256, planes=20), memory)
            results.append(tifffile.imread(Path(folder, "stack_restored.tif")))
    return results


def main() -> None:
    header = ("Specimen", "Input", "tvis", "Richardson-Lucy, best", "DIPlib", "scikit-image")
    table("Z-stacks, PSNR", (*header, "Time to match", "Search over solve"), against_peers())
    table("Mean PSNR", ("Change", "Input", "tvis", "Least gain"), harder())
    columns = (f"{psf}, {n}" for psf in ("Exact", "Aberrated") for n in (100, 1000, 10_000))
    table("Thickness over the true one", ("Body", "Voxel", *columns), thicknesses())
    table("Twenty steps within 4 GB", ("Stack", "Seconds", "Peak MB"), scale())
    whole, tiled = whole_and_tiled()
    columns = np.abs(tiled - whole).mean(axis=(0, 1)) / (whole.mean() - OFFSET)
    print(f"Tiled against whole: {columns.mean():.1%} of the light, {columns.max():.1%} at worst\n")


if __name__ == "__main__":
    main()
