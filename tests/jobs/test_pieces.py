"""One file in pieces: volumes that do not fit in memory, and a pool of workers."""

import gc
import math
import os
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
import zarr
from helpers import COMMAND, save, wait_until
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tvis_cli.files.kernel_file import load_blur
from tvis_cli.files.reading import open_picture
from tvis_cli.jobs import volume_tiles
from tvis_cli.model.observation import Observation
from tvis_cli.pipeline.memory import frame_pixels
from tvis_cli.pipeline.tiles import tiles_in
from tvis_cli.pipeline.tiling import blocks_of, tile_shape, volume_tiling
from tvis_cli.runtime.stages import listening

BLUR = ("--blur", "gaussian3d:0.8,0.6")
BRIEFLY = ("--lambda", 0.01, "--tol", 0, "--max-iter", 3)
TIGHT = ("--max-memory", "336M")
KERNEL = load_blur(BLUR[1]).kernel
random = np.random.default_rng(0)
POINTS = ndimage.gaussian_filter(1.0 * (random.random((44, 53, 75)) < 0.004), (0.6, 0.8, 0.8))
STACK = np.uint16(100 + 2 * random.poisson(4000 * POINTS + np.linspace(5, 40, 75)))


def write(path, pixels, axes):
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata={"axes": axes})
    return path


def tiles_of(record):
    return next(one["value"] for one in record["decisions"] if one["name"] == "tiles")


@given(st.tuples(*[st.integers(2, 75)] * 3), st.integers(30_000, 90_000), st.booleans())
def test_tiles_and_blocks_cover_a_volume_once_and_fit(shape, most, wraps):
    tiling, whole = volume_tiling(shape, KERNEL, most, wraps), tuple(slice(0, n) for n in shape)
    tiles, blocks = (
        tiles_in(whole, tiling, "periodic" if wraps else "open"),
        blocks_of(shape, KERNEL, most),
    )
    numbers = np.arange(math.prod(shape)).reshape(shape)
    for windows in ([tile.core for tile in tiles], blocks):
        covered = np.concatenate([numbers[window].ravel() for window in windows])
        assert np.array_equal(np.sort(covered), numbers.ravel())
    for tile in tiles:
        assert np.array_equal(numbers[tile.source][tile.keep], numbers[tile.core])
        assert np.all(np.less_equal(numbers[tile.source].shape, tile_shape(shape, tiling, wraps)))
        assert frame_pixels(numbers[tile.source].shape, KERNEL) <= most


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">"},
        {"imagej": True, "truncate": True},
        {"compression": "zlib", "predictor": True, "rowsperstrip": 7},
        {"compression": "zstd", "tile": (16, 32)},
    ],
)
def test_a_window_of_a_tiff(tvis, options):
    tifffile.imwrite("a.tif", STACK[:5], photometric="minisblack", **options)
    with open_picture("a.tif") as picture:
        for window in (np.s_[9:33, 31:66], np.s_[52:53, 0:75], np.s_[0:53, 70:75]):
            assert np.array_equal(picture.pages[3].load_window(window)[..., 0], STACK[3][window])


def test_a_divided_volume_is_like_the_whole_and_its_plan_repeats_it(tvis, monkeypatch):
    monkeypatch.setattr(volume_tiles, "_MEASURED_VOXELS", (1, STACK.size / 6))
    monkeypatch.setattr("tvis_cli.jobs.pages.load_volume", lambda *_: pytest.fail("held whole"))
    flags = ("--depth", 32, "--save-plan", "p.json", "--side-by-side", "pair.png", "--json")
    ran = tvis(
        "restore", write("a.tif", STACK[:, :16], "ZYX"), "-o", "tiled.tif", *BLUR, *TIGHT, *flags
    )
    assert "warning" not in ran.err
    tiles = tiles_of(ran.records[0])
    assert min(tiles["deep"], tiles["across"]) > 1
    tvis("restore", "a.tif", "-o", "again.tif", "--plan", "p.json", "--depth", 32)
    assert Path("again.tif").read_bytes() == Path("tiled.tif").read_bytes()
    folder = os.getcwd()
    monkeypatch.undo()
    monkeypatch.chdir(folder)
    tvis("restore", "a.tif", "-o", "whole.tif", *BLUR, "--depth", 32)
    whole, tiled = tifffile.imread("whole.tif"), tifffile.imread("tiled.tif")
    difference = np.abs(tiled - whole) / (whole.mean() - 100)
    assert max(difference.mean(axis=axes).max() for axes in ((0, 1), (0, 2), (1, 2))) < 0.05
    assert not list(Path().glob(".tvis-*"))


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_a_mask_and_a_boundary_hold_in_tiles(tvis, boundary):
    spoilt, mask = STACK[:9].copy(), np.zeros(STACK.shape[1:])
    spoilt[:, 40:43, 60:63], mask[40:43, 60:63] = 9000, 1
    np.save("a.npy", spoilt)
    flags = (
        *BLUR,
        "--lambda",
        0.03,
        "--mask",
        save("mask.png", mask),
        "--boundary",
        boundary,
        "--tol",
        0.03,
        "--depth",
        32,
    )
    tvis("restore", "a.npy", "-o", "whole.npy", *flags)
    ran = tvis("restore", "a.npy", "-o", "tiled.npy", *flags, "--max-memory", "336M", "--json")
    assert tiles_of(ran.records[0])["across"] > 1
    whole, tiled = np.load("whole.npy"), np.load("tiled.npy")
    assert tiled[:, 40:43, 60:63].max() < 2000
    assert np.abs(tiled - whole).mean(axis=(0, 1)).max() < 0.05 * (whole.mean() - 100)


def test_a_budget_that_cannot_be_kept_is_said_and_progress_counts_the_tiles(tvis):
    heard = set()
    with listening(lambda names, share: heard.update(names)):
        ran = tvis(
            "restore", write("a.tif", STACK[:6], "ZYX"), *BLUR, *BRIEFLY, "--max-memory", "1M"
        )
    assert "MB even in tiles" in ran.err
    assert {"tile 1 of 2", "tile 2 of 2"} <= heard


def test_no_tile_outlives_its_turn(tvis):
    gc.collect()
    gc.disable()
    try:
        tvis("restore", write("a.tif", STACK[:6], "ZYX"), *BLUR, *BRIEFLY, "--max-memory", "335M")
        alive = [one for one in gc.get_objects() if type(one) is Observation]
    finally:
        gc.enable()
    assert not [one for one in alive if one.whole_levels]


def test_a_pool_gives_the_same_pages_and_log_though_a_worker_is_killed(tvis):
    write("a.ome.tif", STACK[:24].reshape(6, 2, 2, 53, 75), "TZCYX")
    flags = ("restore", "a.ome.tif", *BLUR, "--tol", "0", "--max-iter", "15", "--lambda", "0.01")
    with subprocess.Popen(
        [*COMMAND, *flags, "-o", "far.zarr", "-j", "2"], stderr=subprocess.PIPE
    ) as pool:
        wait_until(lambda: list(Path().glob(".tvis-*/*.npy")))
        children = psutil.Process(pool.pid).children()
        next(one for one in children if "spawn_main" in " ".join(one.cmdline())).kill()
        said = pool.communicate(timeout=200)[1].decode()
    assert pool.returncode == 0, said
    warnings = tvis(*flags, "-o", "near.zarr").err.splitlines()[:-1]
    assert [line for line in said.splitlines() if "warning" in line] == warnings
    for level in "01":
        assert np.array_equal(zarr.open(f"far.zarr/{level}"), zarr.open(f"near.zarr/{level}"))
    far, near = (
        np.loadtxt(f"{name}.zarr.log.csv", delimiter=",", skiprows=1) for name in ("far", "near")
    )
    assert np.array_equal(far[:, :2], near[:, :2])
    assert not list(Path().glob(".tvis-*"))


def test_a_pool_shares_out_pages_too_and_names_a_fault(tvis):
    tifffile.imwrite("a.tif", STACK[:6], photometric="minisblack", compression="zlib")
    for jobs in (1, 2):
        tvis(
            "restore",
            "a.tif",
            "-o",
            f"{jobs}.tif",
            "--blur",
            "gaussian:0.8",
            "-j",
            jobs,
            "--max-iter",
            9,
        )
    assert Path("1.tif").read_bytes() == Path("2.tif").read_bytes()
    ran = tvis("restore", "a.tif", "--blur", "none", "--lambda", "1,2", "-j", 2, ok=False)
    ran.assert_one_line(2, "a.tif: 2 values of lambda")
