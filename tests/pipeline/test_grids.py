"""A blur that varies over the frame."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import LOPSIDED, camera, coffee, psnr, read, save
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.grids import turned
from tvis_cli import restore
from tvis_cli.files.kernel_file import load_blur
from tvis_cli.model.degradation import blurred_by_grid
from tvis_cli.model.grids import shares_along

STREAKS = [np.eye(7), np.eye(7)[::-1], np.outer(np.eye(7)[3], np.ones(7)), np.pad(LOPSIDED, (2, 1))]
GRID = np.array([[STREAKS[(r + 2 * c) % 4] for c in range(3)] for r in range(2)])
GRID /= GRID.sum(axis=(2, 3), keepdims=True)
SCENE = camera(150)[:101]
BRIEFLY = {"lam": 0.002, "tol": 0, "max_iter": 12}


def seen(scene, sigma=0.004):
    planes = [blurred_by_grid(plane, GRID) for plane in np.moveaxis(np.atleast_3d(scene), 2, 0)]
    soft = np.dstack(planes).reshape(scene.shape)
    return soft + sigma * np.random.default_rng(0).standard_normal(scene.shape)


@given(st.integers(1, 300), st.integers(1, 12), st.floats(0.5, 100))
def test_the_shares_of_the_cells_add_up(length, count, blend):
    total = np.zeros(length)
    for span, shares in shares_along(length, count, blend):
        total[span] += shares
    assert total == pytest.approx(1)


def test_a_point_in_the_middle_of_a_cell_spreads_by_its_kernel_and_any_keeps_its_light():
    for row, column in np.ndindex(2, 3):
        point = np.zeros((2 * 21, 3 * 25))
        point[21 * row + 10, 25 * column + 12] = 1
        around = blurred_by_grid(point, GRID)[21 * row + 7 :, 25 * column + 9 :][:7, :7]
        assert around == pytest.approx(GRID[row, column], abs=1e-9)
    assert blurred_by_grid(np.roll(point, (-9, -14), (0, 1)), GRID).sum() == pytest.approx(1)


def test_a_turning_camera_is_undone_by_its_grid():
    scene = camera(260)[:190]
    observed, grid = turned(scene, 1, cell=50)
    middle, whole = (restore(observed, grid, uniform=one).image for one in (True, False))
    inner = np.s_[20:-20, 20:-20]
    assert psnr(whole[inner], scene[inner]) > psnr(middle[inner], scene[inner]) + 3
    assert whole.mean() == pytest.approx(scene.mean(), rel=0.005)


def test_nearly_equal_kernels_give_what_one_does():
    grid = np.tile(LOPSIDED, (3, 2, 1, 1))
    observed = blurred_by_grid(SCENE, grid) + 0.01 * np.random.default_rng(0).normal(
        size=SCENE.shape
    )
    one = restore(observed, LOPSIDED).image
    assert np.array_equal(restore(observed, grid).image, one)
    grid[0, 0, 0, 0] += 1e-6
    windows = restore(observed, grid).image
    assert psnr(windows, SCENE) == pytest.approx(psnr(one, SCENE), abs=0.05)
    assert np.abs(windows - one).mean(axis=0).max() < 0.002


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"prior": "hessian"},
        {"noise": "poisson"},
        {"noise": "impulse", "lam": 0.1},
        {"curve": "srgb"},
        {"refine": "fast"},
        {"mask": np.eye(101, 150)},
    ],
)
def test_it_goes_with_colour_and_every_model(options):
    scene = coffee(150)[:101, :150]
    observed, options = seen(scene), BRIEFLY | options | {"channel_axis": 2, "margins": "restore"}
    right, wrong = (restore(observed, grid, **options).image for grid in (GRID, GRID[::-1]))
    assert psnr(right, scene) > psnr(wrong, scene) + 1


def test_cells_that_do_not_fit_in_memory_are_cut_again():
    scene, steps = np.tile(SCENE[:40], 8), []
    observed, options = blurred_by_grid(scene, GRID[:, :2]), {"lam": 0.01, "max_iter": 30}
    tiled = restore(observed, GRID[:, :2], max_memory=1, progress=steps.append, **options).image
    assert sum(row.iteration == 1 for row in steps) == 8
    assert np.abs(tiled - restore(observed, GRID[:, :2], **options).image).mean() < 0.002


@pytest.mark.parametrize("name", ["k.npy", "k.tif", "k.fits"])
@pytest.mark.parametrize("grid", [GRID, GRID[:1]], ids=["2x3", "1x3"])
def test_grids_are_written_and_read(tvis, name, grid):
    np.save("grid.npy", grid)
    (facts,) = tvis("kernel", "grid:grid.npy", "-o", name, "--json").records
    assert facts["grid"] == list(grid.shape[:2])
    stored = {"npy": np.load, "tif": tifffile.imread, "fits": fits.getdata}[name[2:]](name)
    assert stored.shape == grid.shape
    assert stored == pytest.approx(grid)
    assert load_blur(f"grid:{name}").grid == pytest.approx(grid)
    if len(grid) > 1:
        assert load_blur(name).grid == pytest.approx(grid)
        assert load_blur(name).warnings[0].code == "kernel-taken-as-grid"


@pytest.mark.parametrize("columns", [2, 3, 4, 5])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_tiff_as_its_library_writes_it_unasked(tvis, columns):
    grid = np.float32(GRID[:, np.arange(columns) % 3])
    tifffile.imwrite("k.tif", grid)
    assert load_blur("grid:k.tif").grid == pytest.approx(grid)


def test_the_commands_take_a_grid_and_a_plan_repeats_it(tvis):
    np.save("grid.npy", GRID)
    tvis("degrade", save("a.png", SCENE), "-o", "b.png", "--blur", "grid:grid.npy")
    assert np.abs(read("b.png") - seen(read("a.png"), 0)).max() < 0.003
    flags = ("--blur", "grid:grid.npy", "--max-iter", 9)
    saved = ("--save-plan", "p.json", "--save-kernel", "k.tif", "--side-by-side", "pair.png")
    (record,) = tvis("restore", "b.png", "-o", "c.png", *flags, *saved, "--json").records
    assert record["blur"] == "grid:k.tif"
    tvis("restore", "b.png", "-o", "d.png", "--plan", "p.json")
    assert Path("c.png").read_bytes() == Path("d.png").read_bytes()
    tvis("sweep", "b.png", *flags, "--values", 0.01, "--crop", "90,50,50,40")
    assert "only the middle" in tvis("estimate", "b.png", *flags, "--save-kernel", "k.txt").err
    plan = json.loads(Path("p.json").read_text())
    plan["parts"][0]["kernel"] = [[1]]
    Path("p.json").write_text(json.dumps(plan))
    tvis("restore", "b.png", "--plan", "p.json", ok=False).assert_one_line(1, "not the middle")


@pytest.mark.parametrize(
    ("grid", "flags", "status", "words"),
    [
        (GRID[0], (), 1, "(grid rows, grid columns, rows, columns)"),
        (np.ones((21, 21, 2, 3)), (), 1, "too fine"),
        (np.ones((201, 1, 3, 3)), (), 1, "over the limit of 200"),
        (
            GRID * np.reshape([1, 1, 0], (3, 1, 1)),
            (),
            1,
            "row 1, column 3, the kernel is all zeros",
        ),
        (GRID, ("--boundary", "periodic"), 2, "--uniform"),
        (GRID, ("--method", "tvis"), 2, "--method tvis"),
    ],
)
def test_what_is_no_grid_or_cannot_take_one_is_refused(tvis, grid, flags, status, words):
    np.save("k.npy", grid + 1e-3 * (grid == 1) * np.random.default_rng(0).random(grid.shape))
    ran = tvis("restore", save("a.png", SCENE), "--blur", "grid:k.npy", *flags, ok=False)
    ran.assert_one_line(status, words)
