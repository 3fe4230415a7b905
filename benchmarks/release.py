"""The whole command, with defaults, against an earlier release. It needs the Git history."""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from benchmarks.common import ROOT, TVIS, as_bytes, degraded, filling, psnr, read, table
from benchmarks.scale import GO_BETWEEN
from tvis_cli.model.arrays import Array

RELEASE = "975e15e"  # 0.1.0
# The file, its scene, its size, its blur, and how many rounds it is worth.
CASES = (
    ("small.png", "camera.png", (321, 481), "gaussian:1.6", 7),
    ("large.jpg", "coffee.png", (3000, 4000), "disk:4", 1),
)


def make_input(path: Path, scene: str, shape: tuple[int, int], blur: str) -> Array:
    """Returns the truth."""
    observed, truth = degraded(filling(np.add(shape, 20), scene), blur, 0.005)
    inner = np.s_[: shape[0], : shape[1]]
    iio.imwrite(path, as_bytes(observed[inner]), **{"quality": 92} if path.suffix == ".jpg" else {})
    return truth[inner]


def _run(tree: Path, source: Path, blur: str, output: Path) -> tuple[float, int]:
    """Seconds, and the peak in MB."""
    command = [*TVIS, "restore", str(source), "--blur", blur, "-o", str(output)]
    started = time.perf_counter()
    peak = subprocess.run(
        [sys.executable, "-S", "-c", GO_BETWEEN, *command],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""},
        check=True,
        capture_output=True,
    ).stdout
    return time.perf_counter() - started, int(peak)


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    subprocess.run(["git", "archive", "-o", folder / "old.tar", RELEASE], cwd=ROOT, check=True)
    with tarfile.open(folder / "old.tar") as archive:
        archive.extractall(folder / "old", filter="data")
    trees = (folder / "old", ROOT)
    for name, scene, shape, blur, rounds in CASES:
        source, outputs = folder / name, [folder / f"{n}_{name}" for n in range(2)]
        make_input(source, scene, (400, 400), blur)
        for tree, output in zip(trees, outputs, strict=True):
            _run(tree, source, blur, output)  # compiles
        truth = make_input(source, scene, shape, blur)
        runs = [
            [_run(tree, source, blur, output) for tree, output in zip(trees, outputs, strict=True)]
            for _ in range(rounds)
        ]
        (then, old_peak), (now, peak) = np.min(runs, axis=0)
        before, after = (psnr(read(output), truth) for output in outputs)
        yield (
            f"{shape[1]}x{shape[0]}, {blur}",
            then,
            now,
            then / now,
            peak / old_peak,
            after - before,
        )


def main() -> None:
    header = (
        "Picture",
        "Seconds then",
        "Seconds now",
        "Speed-up",
        "Memory, over then",
        "PSNR gained",
    )
    with tempfile.TemporaryDirectory() as folder:
        table("Against release 0.1.0", header, rows(Path(folder)))


if __name__ == "__main__":
    main()
