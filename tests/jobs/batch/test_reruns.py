"""Links, exclusions, names that clash, and outputs that are already there."""

import glob
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICKLY, UNCHANGED, camera, coffee, process, read, save
from hypothesis import given
from hypothesis import strategies as st

from tvis_cli.jobs.batch.walking import matches

ONE_JOB = (*UNCHANGED, "-j", "1")


def inputs_of(ran):
    return sorted(record["input"] for record in ran.records)


def aged(path, seconds):
    then = os.stat(path).st_mtime_ns - seconds * 10**9
    os.utime(path, ns=(then, then))


@pytest.mark.parametrize("start", [("in", "-r"), ("in/**/*.png",)], ids=["folder", "glob"])
def test_links_are_followed_and_each_picture_is_taken_once(tvis, start):
    for name in ("in/real/a.png", "elsewhere/b.png"):
        save(name, camera(16))
    for link, target in {
        "in/alias": "real",
        "in/far": "../elsewhere",
        "in/real/loop": "..",
        "elsewhere/back": "../in",
        "in/0.png": "real/a.png",
    }.items():
        os.symlink(target, link)
    ran = tvis("restore", *start, "-o", "out/", "--json", *ONE_JOB)
    assert inputs_of(ran) == ["in/far/b.png", "in/real/a.png"]


@given(
    st.lists(st.sampled_from(["a", "b", "ab", ".a"]), min_size=1, max_size=3),
    st.lists(st.sampled_from(["a", "*", "**", "a*", "?", ".*"]), min_size=1, max_size=3),
)
def test_patterns_match_as_the_standard_glob_does(tmp_path_factory, names, pattern):
    root = tmp_path_factory.mktemp("tree")
    (file := root.joinpath(*names)).parent.mkdir(parents=True, exist_ok=True)
    file.touch()
    found = "/".join(names) in glob.glob("/".join(pattern), root_dir=root, recursive=True)
    assert matches(names, pattern) == found
    assert not found or all(matches(names[:n], pattern, True) for n in range(1, len(names)))


def test_a_glob_leaves_out_its_own_output_folder(tvis):
    save("in/a.png", camera(16))
    for _ in range(2):
        ran = tvis("restore", "**/*.png", "-o", "out/", "--no-log", "--skip-existing", *ONE_JOB)
    assert "0 restored, 1 already there" in ran.err


@pytest.mark.parametrize("extension", ["png", "jpg", "webp"])
def test_our_sheets_and_charts_are_no_inputs(tvis, extension):
    save("a.png", camera(24))
    more = ("--side-by-side", f"both.{extension}", "--plot", f"course.{extension}")
    tvis("restore", "a.png", "-o", "../first.png", *QUICKLY, *more)
    tvis("sweep", "a.png", "--blur", "disk:1", "--values", "0.01")
    for arguments in (["."], ["*"], sorted(os.listdir())):
        ran = tvis("restore", *arguments, "-o", "../again/", "--json", *ONE_JOB)
        assert inputs_of(ran) == ["a.png"]
    assert tvis("restore", "a_sweep.png", "-o", "../asked.png", *UNCHANGED).status == 0


def test_a_folder_of_results_says_how_to_restore_them_again(tvis):
    tvis("restore", save("a.png", camera(16)), "-o", "out/", *UNCHANGED)
    ran = tvis("restore", "out", "-o", "again/", *UNCHANGED, ok=False)
    ran.assert_one_line(1, "earlier results", "name the files themselves")
    tvis("restore", "out/a.png", "-o", "again/", *UNCHANGED)


def test_exclusions_and_clutter(tvis):
    names = ["a.png", "a_small.png", "old/b.png", "new/old/c.png", "new/d.png", "new/e.jpg"]
    for name in [*names, "@eaDir/a.png/thumb.png", "__MACOSX/f.png"]:
        save(f"gold/{name}", camera(16))
    flags = ("--exclude", "*old", "--exclude", "*_small.*", "--exclude", "new/*.jpg", "--json")
    for start in (["gold", "-r"], ["gold/**"]):
        ran = tvis("restore", *start, "-o", "out/", *ONE_JOB, *flags)
        assert inputs_of(ran) == ["gold/a.png", "gold/new/d.png"]
    ran = tvis("estimate", "gold/a.png", "gold/a_small.png", *UNCHANGED, *flags[2:])
    assert inputs_of(ran) == ["gold/a.png"]
    ran = tvis("restore", "gold", "-o", "out/", "--exclude", "*", *UNCHANGED, ok=False)
    ran.assert_one_line(1, "--exclude")


@pytest.mark.parametrize("keeping", [(), ("--keep-times",)], ids=["plain", "keep-times"])
def test_update_redoes_what_is_empty_or_outdated(tvis, keeping):
    def redone(flag="--update"):
        return tvis("restore", "in", "-o", "out/", "--blur", "k.txt", *flags, *keeping, flag)

    flags = ("--lambda", "0.01", "--max-iter", "2", "--tol", "0", "-j", "1", "--json")
    Path("k.txt").write_text("1 2 1")
    for name in "abc":
        aged(save(f"in/{name}.png", camera(16)), 100)
    aged("k.txt", 50)
    assert len(redone().records) == 3
    assert (os.stat("out/a.png").st_mtime_ns == os.stat("in/a.png").st_mtime_ns) == bool(keeping)
    assert not redone().records
    Path("out/a.png").write_bytes(b"")
    aged("in/b.png", -103)
    kept = redone("--skip-existing")
    assert not kept.records
    assert kept.err.count("--update") == 2
    assert inputs_of(redone()) == ["in/a.png", "in/b.png"]
    aged("k.txt", -60)
    assert len(redone().records) == 3


def test_an_output_without_an_extension_is_a_file_and_says_so(tvis):
    assert (
        "give sharp/"
        in tvis("restore", save("a.png", camera(16)), "-o", "sharp", *UNCHANGED, "-q").err
    )
    assert Path("sharp").is_file()
    assert not tvis("restore", "a.png", "-o", "sharp.png", *UNCHANGED, "-q").err


def test_a_newer_format_yields_the_plain_name(tvis):
    save("in/IMG_1.jpg", camera(16))
    save("in/IMG_1.avif", 1 - camera(16))
    tvis("restore", "in", "-o", "out/", "--format", "png", "--no-log", *ONE_JOB)
    assert sorted(os.listdir("out")) == ["IMG_1.png", "IMG_1_avif.png"]
    assert np.array_equal(read("out/IMG_1.png"), read("in/IMG_1.jpg"))


@pytest.mark.parametrize("extension", ["jpg", "webp", "avif", "jxl"])
def test_quality_trades_size(tvis, extension):
    sizes = []
    for flags in ((), ("--quality", 90), ("--quality", 30)):
        tvis("restore", save("a.png", coffee(64)), "-o", f"b.{extension}", *UNCHANGED, *flags)
        sizes.append(os.path.getsize(f"b.{extension}"))
    assert sizes[0] > sizes[1] > 1.3 * sizes[2]
    assert tvis("compare", "a.png", f"b.{extension}", "--json").records[0]["psnr"] > 25
    tvis("restore", "a.png", *UNCHANGED, "--quality", 50, ok=False).assert_one_line(2, "--quality")


def test_nothing_is_imported_from_the_working_folder(tvis):
    for name in ("select", "signal", "typing", "logging", "numpy", "random", "click"):
        Path(f"{name}.py").write_text("open('ran', 'w')")
    shutil.copy(save("in/a.png", camera(16)), "in/b.png")
    ran = process("restore", "in", "-o", "out/", "-j", "2", *UNCHANGED)
    assert not Path("ran").exists()
    assert (ran.returncode, len(os.listdir("out"))) == (0, 4)
