"""One file on several workers, and one that is far larger than its memory. It needs Linux."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
import zarr
from distributed import LocalCluster
from scipy import signal

from benchmarks.common import TVIS, describe_machine, table
from benchmarks.scale import measured
from benchmarks.specimens import GAIN, OFFSET, VOXEL, filaments, psf_of

BLUR = "confocal:1.4,520"
USUAL = ("--voxel", f"{VOXEL.xy},{VOXEL.z}", "--depth", "32", "--no-log", "-q")
CELL = (32, 128, 128)
FILES = {
    "A time-lapse, 16x32x256x256": ((16, 32, 256, 256), ()),
    "A volume in tiles, 64x384x384": ((1, 64, 384, 384), ("--max-memory", "700M")),
}


def write_stack(path: Path, shape: tuple[int, ...]) -> None:
    """One confocal specimen, repeated with new noise. `shape` is TZYX."""
    random = np.random.default_rng(0)
    light = signal.fftconvolve(filaments(random, CELL), psf_of("confocal"), "same").clip(0)
    light, repeats = 300 * light / light.max() + 5, np.floor_divide(shape[2:], CELL[1:])
    planes = (
        np.uint16(OFFSET + GAIN * random.poisson(np.tile(light[depth % CELL[0]], repeats)))
        for _, depth in np.ndindex(shape[:2])
    )
    tifffile.imwrite(path, planes, shape=shape, dtype=np.uint16, metadata={"axes": "TZYX"})


def _timed(source: Path, cores: int, *flags: str) -> tuple[float, np.ndarray]:
    output, allowed = source.with_name("out.ome.zarr"), sorted(os.sched_getaffinity(0))[:cores]
    started = time.perf_counter()
    subprocess.run(
        [*TVIS, "restore", source, "-o", output, "--blur", BLUR, *USUAL, *flags],
        check=True,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    return time.perf_counter() - started, zarr.open_array(output / "0")[:]


def speed_ups(source: Path) -> Iterator[tuple[object, ...]]:
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**local, dashboard_address=None) as cluster:
        for name, (shape, flags) in FILES.items():
            write_stack(source, shape)
            alone, pixels = _timed(source, 1, *flags)
            threads, _ = _timed(source, 2, *flags)
            spread, others = _timed(source, 2, *flags, "--scheduler", cluster.scheduler_address)
            rate = pixels.size / 1e6 / (2 * spread)
            is_same = "yes" if np.array_equal(pixels, others) else "no"
            yield name, alone, alone / threads, alone / spread, rate, is_same


def too_large(source: Path) -> Iterator[tuple[object, ...]]:
    write_stack(source, (1, 128, 2048, 2048))
    briefly = ("--lambda", 0.03, "--tol", 0, "--max-iter", 2, "--format", "ome.zarr")
    yield (
        "128x2048x2048",
        2048,
        *measured(source, *USUAL, *briefly, "--max-memory", "512M", blur=BLUR),
    )


def main() -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "stack.ome.tif")
        header = ("File", "Seconds on one core", "Two threads", "Two Dask workers")
        columns = (*header, "Million voxels a second and worker", "Same pixels")
        table("Speed-up on one file", columns, speed_ups(source))
        table(
            "Two steps within 512 MB",
            ("Stack", "Result MB", "Seconds", "Peak MB"),
            too_large(source),
        )


if __name__ == "__main__":
    main()
