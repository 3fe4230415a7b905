"""Peak memory and growth, of whole processes on large files. It needs about 8 GB and Linux."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile

from benchmarks.common import TVIS, as_bytes, degraded, describe_machine, filling, kernel_of, table

BLUR = "gaussian:2"
FIXED_WORK = ("--lambda", "0.001", "--tol", "0", "--max-iter", "20")
# A child of this process would inherit its peak, so a small go-between measures it.
GO_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)
"""


def measured(source: Path, *flags: object, blur: str = BLUR) -> tuple[float, int]:
    """Seconds, and the peak in MB."""
    command = [
        sys.executable,
        "-c",
        GO_BETWEEN,
        *TVIS,
        "restore",
        source,
        "--blur",
        blur,
        "--json",
        *flags,
    ]
    record, peak = subprocess.run(
        list(map(str, command)), check=True, capture_output=True
    ).stdout.splitlines()
    return json.loads(record)["seconds"], int(peak)


def observed_scene(shape: tuple[int, int], name: str = "camera.png") -> np.ndarray:
    return degraded(filling(np.add(shape, kernel_of(BLUR).shape) - 1, name), BLUR, 0.01)[0]


def deep(shape: tuple[int, int]) -> np.ndarray:
    observed = observed_scene(shape)
    return np.rint(65535 * observed.clip(0, 1)).astype(np.uint16)


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    colour = observed_scene((3000, 4000), "coffee.png")
    iio.imwrite(photo := folder / "photo.jpg", as_bytes(colour), quality=95)
    yield "12 MP colour JPEG, defaults", *measured(photo)
    path = folder / "a.tif"
    for label, shape in (("12 MP", (3000, 4000)), ("120 MP", (9600, 12500))):
        tifffile.imwrite(path, deep(shape))
        yield f"{label} 16-bit TIFF, 20 steps", *measured(path, *FIXED_WORK)
    for count in (4, 100):
        tifffile.imwrite(path, deep((1024, 1024))[None].repeat(count, 0), photometric="minisblack")
        yield f"{count} pages of 1024x1024, 20 steps", *measured(path, *FIXED_WORK)
    tifffile.imwrite(path, deep((8000, 8000)))
    yield "8000x8000 16-bit TIFF, whole", *measured(path, "-o", folder / "whole.tif")
    yield (
        "The same, --max-memory 1G",
        *measured(path, "-o", folder / "tiled.tif", "--max-memory", "1G"),
    )


def main() -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as name:
        table("Memory and growth", ("Run", "Seconds", "Peak MB"), rows(Path(name)))
        whole, tiled = (tifffile.imread(Path(name, f"{kind}.tif")) for kind in ("whole", "tiled"))
    difference = np.abs(tiled.astype(np.float32) - whole) / 257
    worst = max(difference.mean(axis=axis).max() for axis in (0, 1))
    print(f"Tiled against whole, mean over the worst row or column: {worst:.3f} 8-bit levels\n")


if __name__ == "__main__":
    main()
