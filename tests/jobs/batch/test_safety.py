"""Nothing is lost, leaked or left behind."""

import json
import os
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from helpers import QUICKLY, SAMPLES, UNCHANGED, camera, degraded, noise, save
from PIL import Image, ImageSequence

from tvis_cli import TvisError, restore


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def add_key(path):
    attributes = json.loads(path.read_text())
    path.write_text(json.dumps(attributes | {"mine": 1}))


def add_file(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (add_file, "0/0/notes.txt"),
        (add_file, "2024/05/holiday.jpg"),
        (add_file, "7/0/0"),
        (add_file, "0/0/0/0/0/0"),
        (add_key, ".zattrs"),
        (add_key, "OME/.zattrs"),
    ],
)
def test_a_zarr_is_replaced_only_while_it_is_as_tvis_wrote_it(tvis, blurred, change, name):
    for _ in range(2):
        tvis("restore", blurred, "-o", "a.zarr", *UNCHANGED)
        Path("a.zarr/.DS_Store").write_text("")
    change(Path("a.zarr", name))
    before = contents(".")
    tvis("restore", blurred, "-o", "a.zarr", *UNCHANGED, ok=False).assert_one_line(
        1, "did not write"
    )
    assert contents(".") == before


@pytest.mark.parametrize(
    "flag", ["--log", "--save-plan", "--save-kernel", "--plot", "--side-by-side"]
)
def test_a_side_output_replaces_its_own_kind_but_no_picture(tvis, blurred, flag):
    save("b.png", camera(30))
    before = contents(".")
    ran = tvis("restore", flag, "a.png", "b.png", *QUICKLY, ok=False)
    ran.assert_one_line(2, "a.png", "would replace this picture")
    assert contents(".") == before
    for _ in range(2):
        tvis(
            "restore",
            "b.png",
            flag,
            "own.txt" if flag in ("--log", "--save-plan") else "own.png",
            *QUICKLY,
        )


@pytest.mark.parametrize("name", ["k.npy", "k.tif", "k.fits", "k.txt"])
def test_a_saved_kernel_may_be_saved_again(tvis, blurred, name):
    for size in (1, 2):
        tvis("estimate", blurred, "--blur", f"gaussian:{size}", *QUICKLY[2:], "--save-kernel", name)
    assert "17" in tvis("kernel", name).out


def test_nothing_is_written_inside_an_input(tvis, blurred):
    tvis("restore", blurred, "-o", "in.zarr", *UNCHANGED)
    before = contents(".")
    for flags in (
        ("--log", "in.zarr/.zattrs"),
        ("-o", "in.zarr/0/a.tif"),
        ("--report", "in.zarr/a.html"),
    ):
        tvis("restore", "in.zarr", *flags, *UNCHANGED, ok=False).assert_one_line(
            2, "inside the input"
        )
    assert contents(".") == before


def test_a_second_run_does_not_nest_one_zarr_in_another(tvis, blurred):
    found = []
    for _ in range(2):
        tvis("restore", blurred, "-o", "out", "--format", "ome.zarr", *UNCHANGED)
        found.append(contents("out"))
    assert found[0] == found[1]


def test_update_sees_a_changed_chunk(tvis, blurred):
    tvis("restore", blurred, "-o", "in.zarr", *UNCHANGED)
    command = ("restore", "in.zarr", "-o", "b.tif", "--update", *UNCHANGED)
    tvis(*command)
    assert "1 already there" in tvis(*command).err
    zarr.open_array("in.zarr/0", mode="r+")[...] = 7
    later = os.stat("b.tif").st_mtime + 5
    os.utime("in.zarr/0/0/0/0/0/0", (later, later))
    tvis(*command)
    assert (tifffile.imread("b.tif") == 7).all()


@pytest.mark.parametrize(("mode", "hidden"), [(0o600, 0o077), (0o640, 0o007), (0o400, 0o077)])
def test_an_output_is_no_more_readable_than_its_input(tvis, blurred, monkeypatch, mode, hidden):
    from tvis_cli.jobs import restore as task

    drafts, record_of = [], task.record_of
    monkeypatch.setattr(
        task,
        "record_of",
        lambda *a: drafts.extend(map(mode_of, Path().glob(".tvis-*"))) or record_of(*a),
    )
    save("b.png", camera(20))  # which is replaced
    os.chmod(blurred, mode)
    others = ("--report", "r.html", "--save-plan", "p.json", "--side-by-side", "s.png")
    tvis("restore", blurred, "-o", "b.png", *QUICKLY, *others)
    tvis("restore", blurred, "-o", "c.zarr", *QUICKLY)
    tvis("sweep", blurred, "-o", "w.png", *QUICKLY)
    tvis("degrade", blurred, "-o", "d.png", "--blur", "disk:2")
    modes = [mode_of(path) for path in Path().iterdir() if path.name != blurred]
    assert (len(modes), len(drafts)) == (9, 7)
    assert all(not one & hidden and one & 0o600 == 0o600 for one in modes + drafts)


def test_a_public_input_gives_the_usual_mode(tvis, blurred):
    os.chmod(blurred, 0o444)
    tvis("restore", blurred, *UNCHANGED)
    assert mode_of("a_restored.png") == mode_of(save("plain.png", camera(9)))


def test_a_workers_error_names_the_file_as_it_was_given(tvis, tmp_path):
    tifffile.imwrite("a.tif", noise(6, 40, 41), photometric="minisblack", compression="zlib")
    with tifffile.TiffFile("a.tif") as file:
        start = file.pages[4].dataoffsets[0]
    with open("a.tif", "r+b") as stream:
        stream.seek(start)
        stream.write(bytes(30))
    ran = tvis("restore", "a.tif", *QUICKLY, "--jobs", 2, "--report", "r.html", ok=False)
    assert "error: a.tif: the file is damaged" in ran.err
    assert str(tmp_path) not in ran.err + Path("r.html").read_text()


def test_control_characters_never_reach_the_terminal(tvis):
    name = "a\x1b[2J\nb\u202e.png"
    tvis("estimate", save(name, camera(30)), *QUICKLY, "--save-plan", "plan.json")
    plan = json.loads(Path("plan.json").read_text())
    plan["parts"][0]["decisions"]["lambda"]["reason"] = "\x1b]0;title\x07\x9b"
    Path("plan.json").write_text(json.dumps(plan))
    said = ""
    for arguments in (("restore", name), ("estimate", name), ("restore", f"no{name}")):
        ran = tvis(*arguments, "--plan", "plan.json", "-v", ok=False)
        said += ran.out + ran.err
    assert said.count(r"a\x1b[2J\nb\u202e.png") >= 3
    assert r"\x1b]0;title\x07\x9b" in said
    assert said.replace("\n", "").isprintable()


def test_formats_that_share_a_name_do_not_stop_a_folder(tvis):
    os.mkdir("in")
    tifffile.imwrite("in/cells.ome.tif", noise(20, 21))
    tvis("restore", save("a.png", camera(9)), "-o", "in/cells.ome.zarr", *UNCHANGED, "--no-log")
    zarr.open_group("in/table.zarr", mode="w").create_array("counts", shape=(3,), dtype="i4")
    Path("in/holiday.dv").write_bytes(b"\x1f\x07\x00\x3f" * 60)
    os.mkfifo("in/pipe.png")
    assert "3 passed over" in tvis("restore", "in", "-o", "out", *UNCHANGED, "--no-log").err
    assert sorted(os.listdir("out")) == ["cells.ome.tif", "cells_ome_zarr.ome.tif"]
    assert np.array_equal(tifffile.imread("out/cells.ome.tif"), noise(20, 21))
    assert "1 passed over" in tvis("restore", "a.png", "in/pipe.png", *UNCHANGED).err


def test_a_makers_file_yields_its_name_too(tvis, data):
    os.mkdir("in")
    tifffile.imwrite("in/cells.ome.tif", noise(20, 21))
    for pattern in ("LLS7*", "*.nd2", "*.lsm"):
        (path,) = (data / "microscopes").glob(pattern)
        shutil.copy(path, f"in/cells{path.suffix}")
    tvis("restore", "in", "-o", "out", *UNCHANGED, "--no-log", "--jobs", 1)
    names = ["cells", "cells_czi", "cells_lsm", "cells_nd2"]
    assert sorted(os.listdir("out")) == [f"{name}.ome.tif" for name in names]


@pytest.mark.parametrize("pattern", ["in/**", "in/**/*.png", "**/*.png", "in/*/**/*.png"])
def test_a_link_to_its_own_folder_is_not_gone_round(tvis, pattern):
    save("in/sub/a.png", camera(9))
    for link, target in (("in/loop", "."), ("in/sub/loop", "."), ("in/sub/back", "..")):
        os.symlink(target, link)
    assert len(tvis("restore", pattern, "-o", "out/", *UNCHANGED, "--json").records) == 1


def test_a_report_of_one_file_that_failed_or_was_skipped(tvis, blurred):
    Path("bad.png").write_text("no picture")
    tvis("restore", "bad.png", "--report", "failed.html", ok=False).assert_one_line(1, "bad.png")
    assert "not an image" in Path("failed.html").read_text()
    tvis("restore", blurred, *UNCHANGED)
    tvis("restore", blurred, *UNCHANGED, "--skip-existing", "--report", "skipped.html")
    assert "was already there" in Path("skipped.html").read_text()


def test_replacing_a_read_only_zarr_leaves_nothing_hidden(tvis, blurred):
    tvis("restore", blurred, "-o", "a.zarr", *UNCHANGED)
    for path in [Path("a.zarr"), *Path("a.zarr").rglob("*")]:
        path.chmod(0o555)
    tvis("restore", blurred, "-o", "a.zarr", *QUICKLY)
    assert not list(Path().glob(".tvis*"))
    assert not np.array_equal(zarr.open_array("a.zarr/0")[0, 0, 0], Image.open(blurred))


def test_what_workers_write_while_a_run_is_stopped_is_cleared_away(tvis, monkeypatch):
    from tvis_cli.jobs import restore as task

    def stopped(job, recipe, workers):
        late = Path(f".tvis-{os.getpid()}-{recipe.batch}-late.tmp", "0")
        monkeypatch.setattr(workers, "close", lambda: late.mkdir(parents=True))
        raise TvisError("stopped")

    monkeypatch.setattr(task, "run_job", stopped)
    tifffile.imwrite("a.tif", noise(6, 20, 21), photometric="minisblack")
    tvis("restore", "a.tif", "-o", "b.zarr", *QUICKLY, "--jobs", 2, ok=False).assert_one_line(1)
    assert os.listdir() == ["a.tif"]


def test_what_stands_still_in_a_gif_does_not_flicker(tvis):
    ground = degraded(np.asarray(Image.open(SAMPLES / "coffee.png"))[:80, :120] / 255, "disk:2", 0)[
        0
    ]
    palette = Image.fromarray(np.uint8(255 * ground)).quantize(200)
    frames = [palette.copy() for _ in range(5)]
    for number, frame in enumerate(frames):
        frame.paste(number * 30, (4 * number, 5, 4 * number + 12, 17))
    frames[0].save("a.gif", save_all=True, append_images=frames[1:], duration=80)
    tvis("restore", "a.gif", "--blur", "disk:2", "--lambda", 0.003)
    with Image.open("a_restored.gif") as result:
        still = np.array([one.convert("RGB") for one in ImageSequence.Iterator(result)])[
            :, 40:, 60:
        ]
    assert (still[1:] != still[:-1]).any(axis=3).mean() < 0.05


def test_more_planes_than_the_budget_can_list_are_refused_at_once(tvis):
    np.save("a.npy", np.zeros((160_000, 5, 5), np.uint8))
    ran = tvis("restore", "a.npy", *UNCHANGED, "--max-memory", "400M", ok=False)
    ran.assert_one_line(1, "160000 planes", "raise --max-memory")


def test_a_grid_that_the_budget_cannot_hold_is_refused_at_once(tvis, blurred):
    np.save("grid.npy", np.ones((60, 59, 41, 41), np.uint8))
    ran = tvis("restore", blurred, "--blur", "grid:grid.npy", "--max-memory", "400M", ok=False)
    ran.assert_one_line(1, "grid.npy", "raise --max-memory")


def test_a_plans_overlap_is_no_wider_than_the_picture():
    picture, options = camera(40), {"boundary": "periodic", "max_iter": 3}
    plan = restore(picture, "disk:2", lam=0.01, **options).plan
    images = []
    for overlap in (47, 20_000):
        plan["parts"][0]["decisions"]["tiles"]["value"] = {
            "down": 2,
            "across": 2,
            "overlap": overlap,
        }
        images.append(restore(picture, plan=plan).image)
    np.testing.assert_array_equal(*images)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e160, 1e-300])
def test_values_too_far_from_one_are_refused_by_their_cause_but_can_be_copied(tvis, scale):
    np.save("a.npy", scale * camera(40))
    for flags in ((), QUICKLY):
        tvis("restore", "a.npy", *flags, ok=False).assert_one_line(1, "a.npy", "rescale them")
    tvis("restore", "a.npy", *UNCHANGED)
    np.testing.assert_array_equal(np.load("a_restored.npy"), np.load("a.npy"))


@pytest.mark.parametrize("name", ["lambda", "noise_sigma", "ceiling", "depth_scale", "tol"])
def test_a_huge_number_in_a_plan_is_named(tvis, blurred, name):
    plan = restore(camera(40), "disk:2", lam=0.01, max_iter=3).plan
    plan["parts"][0]["decisions"][name]["value"] = 1e308
    Path("plan.json").write_text(json.dumps(plan))
    tvis("restore", blurred, "--plan", "plan.json", ok=False).assert_one_line(1, f'"{name}"')


def test_a_comment_at_the_top_of_a_plan_is_named(tvis, blurred):
    Path("plan.json").write_text('// for the burst\n{"format": "tvis plan"}')
    tvis("restore", blurred, "--plan", "plan.json", ok=False).assert_one_line(1, "a comment")


def test_a_full_disk_while_spooling_is_named():
    from tvis_cli.files.faults import while_writing
    from tvis_cli.files.scratch import save_array

    with (
        pytest.raises(TvisError, match=r"No space left.*free some space"),
        while_writing("a.tif"),
        open("/dev/full", "wb", buffering=0) as stream,
    ):
        save_array(stream, np.zeros(1000))
