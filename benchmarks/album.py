"""With no option: real pictures, and simulated ones of scenes that no choice was tuned on."""

import json
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from skimage import data

from benchmarks import kinds
from benchmarks.common import DATA, TVIS, as_bytes, middle, psnr, read, table
from benchmarks.verdict import verdict
from tvis_cli.model.arrays import Array

Rows = Iterator[tuple[object, ...]]

SET_ASIDE = (data.astronaut, data.chelsea, data.rocket, lambda: data.stereo_motorcycle()[0])
PAIRS = ("noisy/*_real", "album/noise_*", "album/motion_*", "album/focus_*", "album/shake_*")
REPORTED_PAIRS = ("qr_soft", "barcode", "empty_page", "nightscape")
FAULTLESS = ("album/sharp_*", "album/bokeh_*", "album/scan_*")
REPORTED_FAULTLESS = ("pixel_art", "screenshot_text", "dithered")


def restored(paths: Sequence[Path]) -> list[tuple[Array, int]]:
    """By the command, which also heeds what the files say. Each with its number of warnings."""
    with tempfile.TemporaryDirectory() as folder:
        options = ("-o", f"{folder}/", "--format", "png", "--no-log", "--json")
        done = subprocess.run([*TVIS, "restore", *paths, *options], capture_output=True, check=True)
        records = {r["input"]: r for r in map(json.loads, done.stdout.splitlines())}
        ordered = (records[str(path)] for path in paths)
        return [(read(Path(record["output"])), len(record["warnings"])) for record in ordered]


def _scores(name: str, paths: Sequence[Path], truths: Sequence[Array]) -> tuple[object, ...]:
    results, warnings = zip(*restored(paths), strict=True)
    verdicts = [verdict(read(p), r, t) for p, r, t in zip(paths, results, truths, strict=True)]
    gains, harmed = zip(*verdicts, strict=True)
    return name, len(paths), np.mean(gains), min(gains), sum(harmed), np.count_nonzero(warnings)


def _inputs(pattern: str) -> list[Path]:
    return [p for p in sorted(DATA.glob(f"{pattern}.*")) if "truth" not in p.name] if DATA else []


def _truth_of(path: Path) -> Array:
    if "_real" in path.name:
        return read(path.with_name(path.name.replace("_real", "_mean")))
    return read(path.with_name(f"{path.stem}_truth.png"))


def real_pairs() -> Rows:
    for pattern in (*PAIRS, *(f"reported/no_flags/{name}" for name in REPORTED_PAIRS)):
        if paths := _inputs(pattern):
            yield _scores(f"`{pattern}`", paths, [_truth_of(path) for path in paths])


def real_noise() -> Rows:
    for pattern in PAIRS[:2]:
        if paths := _inputs(pattern):
            pairs = zip(paths, restored(paths), strict=True)
            scores = [
                [psnr(v, _truth_of(p)) for v in (read(p), result)] for p, (result, _) in pairs
            ]
            yield f"`{pattern}`", *np.mean(scores, axis=0)


def faultless() -> Rows:
    for pattern in (*FAULTLESS, *(f"reported/no_flags/{name}" for name in REPORTED_FAULTLESS)):
        paths = _inputs(pattern)
        for path, (result, _) in zip(paths, restored(paths) if paths else (), strict=True):
            before = np.asarray(iio.imread(path, mode="RGB" if result.ndim == 3 else "L")) / 255
            yield (
                f"`{path.name}`",
                "unchanged" if (result == before).all() else psnr(result, before),
            )


def set_aside() -> Rows:
    scenes = [middle(load() / 255, 380) for load in SET_ASIDE]
    for number, kind in enumerate((*kinds.PHOTOGRAPHS, *kinds.DRAWINGS)):
        pairs = [kind(scene, np.random.default_rng((number, n))) for n, scene in enumerate(scenes)]
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{n}.png") for n in range(len(pairs))]
            for path, (observed, _) in zip(paths, pairs, strict=True):
                iio.imwrite(path, as_bytes(observed))
            name = kind.__name__.replace("_", " ").capitalize()
            yield _scores(name, paths, [as_bytes(truth) / 255 for _, truth in pairs])


def main() -> None:
    header = ("Pictures", "Count", "Mean gain", "Least gain", "Harmed", "With a warning")
    table("Real noise, PSNR", ("Pictures", "Input", "Result"), real_noise())
    table("Real pairs", header, real_pairs())
    table("Pictures that need little, PSNR against themselves", ("File", "Result"), faultless())
    table("Scenes set aside", header, set_aside())


if __name__ == "__main__":
    main()
