"""The whole command against the release before. It needs the Git history."""

import compileall
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

from benchmarks.captures import photograph
from benchmarks.common import (
    ROOT,
    TVIS,
    as_bytes,
    degraded,
    filling,
    grey,
    middle,
    psnr,
    read,
    table,
)
from benchmarks.scale import GO_BETWEEN
from benchmarks.shake import aligned_psnr
from tvis_cli.model.arrays import Array

RELEASE = "d9335bc"  # 0.3.0
SMALL, LARGE = (300, 400), (3000, 4000)

Scene = Callable[[tuple[int, int], int], tuple[Array, Array]]  # by a seed, with its truth


def blurred(name: str, blur: str, sigma: float = 0.005) -> Scene:
    return lambda shape, _: degraded(filling(np.add(shape, 20), name), blur, sigma)


def shaken(length: int, zoom: int) -> Scene:
    def scene(shape: tuple[int, int], seed: int) -> tuple[Array, Array]:
        whole = filling(np.add(shape, 80) // zoom, "coffee.png")
        whole = ndimage.zoom(whole, (zoom, zoom, 1), order=1)
        return photograph(whole, np.random.default_rng(seed), length, at_night=False)[:2]

    return scene


class Case(NamedTuple):
    name: str
    scene: Scene
    shape: tuple[int, int]
    flags: str = ""
    is_first_run: bool = False


CASES = (
    Case("shaken.png", shaken(15, 1), SMALL, is_first_run=True),
    Case("shaken.png", shaken(15, 1), SMALL),
    Case("defocused.png", blurred("coffee.png", "disk:4"), SMALL),
    Case("sharp.jpg", blurred("coffee.png", "none", 0.0), LARGE),
    Case("shaken.jpg", shaken(35, 2), LARGE),
    Case("grey.png", blurred("camera.png", "gaussian:1.6"), SMALL, "--blur gaussian:1.6"),
    Case("defocused.jpg", blurred("coffee.png", "disk:4"), LARGE, "--blur disk:4"),
)


def _write_input(path: Path, case: Case, shape: tuple[int, int], seed: int = 0) -> Array:
    """Returns the truth."""
    observed, truth = (picture[: shape[0], : shape[1]] for picture in case.scene(shape, seed))
    iio.imwrite(path, as_bytes(observed), **{"quality": 92} if path.suffix == ".jpg" else {})
    return truth


def _run(tree: Path, source: Path, flags: str, output: Path, cache: Path) -> tuple[float, int]:
    """Seconds, and the peak in MB."""
    command = [*TVIS, "restore", str(source), *flags.split(), "-o", str(output)]
    started = time.perf_counter()
    peak = subprocess.run(
        [sys.executable, "-S", "-c", GO_BETWEEN, *command],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache)},
        check=True,
        capture_output=True,
    ).stdout
    return time.perf_counter() - started, int(peak)


def _score(path: Path, truth: Array, case: Case) -> float:
    if case.name.startswith("shaken"):
        return aligned_psnr(
            *(grey(middle(one, min(1000, *truth.shape[:2]))) for one in (read(path), truth))
        )
    return psnr(read(path), truth)


def _row(case: Case, old: Path) -> tuple[object, ...]:
    source = old.parent / case.name
    rivals = [
        (old, source, case.flags, source.with_stem("then")),
        (ROOT, source, case.flags, source.with_stem("now")),
    ]
    warm = old.parent / "cache"
    if not case.is_first_run:
        _write_input(source, case, (400, 400))
        for rival in rivals:
            _run(*rival, warm)
    caches = [warm] * (7 if case.shape == SMALL else 3)
    if case.is_first_run:
        caches = [old.parent / f"empty cache {number}" for number in range(3)]
    runs, scores = [], []
    for seed, cache in enumerate(caches):
        truth = _write_input(source, case, case.shape, seed)
        runs.append([_run(*rival, cache) for rival in rivals])
        scores.append([_score(rival[-1], truth, case) for rival in rivals])
    (then, old_peak), (now, peak) = np.median(runs, axis=0)
    before, after = np.mean(scores, axis=0)
    label = f"{case.shape[1]}x{case.shape[0]} {case.name} {case.flags}"
    label += "(first run)" * case.is_first_run
    return label, then, now, then / now, int(old_peak), int(peak), after - before


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    subprocess.run(["git", "archive", "-o", folder / "old.tar", RELEASE], cwd=ROOT, check=True)
    with tarfile.open(folder / "old.tar") as archive:
        archive.extractall(folder / "old", filter="data")
    for tree in (folder / "old", ROOT):  # as installing would
        compileall.compile_dir(tree / "tvis_cli", quiet=1)
    wanted = [case for case in CASES if case.name in sys.argv[1:]] or CASES
    return (_row(case, folder / "old") for case in wanted)


def main() -> None:
    header = ("Picture", "Seconds then", "Seconds now", "Speed-up", "MB then", "MB now")
    with tempfile.TemporaryDirectory() as folder:
        table("Against release 0.3.0", (*header, "PSNR gained"), rows(Path(folder)))


if __name__ == "__main__":
    main()
