import os
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICKLY, UNCHANGED, camera, degraded, read, save

IMAGES = ["in/a.png", "in/B.JPG", "in/café au lait.tif", "in/deep/er/c.png"]


@pytest.fixture
def tree(tvis):
    for seed, name in enumerate(
        [*IMAGES, "in/.hidden.png", "in/.cache/d.png", "in/old_restored.png"]
    ):
        save(name, degraded(camera(48), "gaussian:1", 0.02, seed)[0])
    Path("in/._a.png").write_bytes(b"\0\5\x16\7")
    Path("in/notes.txt").write_text("not an image")


def pictures(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.suffix != ".csv")
    return sorted(path.relative_to(folder).as_posix() for path in files)


def test_a_tree_is_mirrored_and_the_rest_passed_over(tvis, tree):
    tvis("restore", "in", "-o", "flat", *QUICKLY, "-j", "1")
    assert pictures("flat") == ["B.JPG", "a.png", "café au lait.tif"]
    for _ in range(2):  # the second time, the results are inside the input
        tvis("restore", "in", "-r", "-o", "in/out", *QUICKLY, "-j", "1")
        assert pictures("in/out") == [*pictures("flat"), "deep/er/c.png"]


def test_globs(tvis, tree):
    tvis("restore", "in/**/*.png", "-o", "out/", *QUICKLY)
    assert pictures("out") == ["a.png", "deep/er/c.png"]
    tvis("restore", "in/*.gif", *QUICKLY, ok=False).assert_one_line(1, "no images")
    save("odd[1].png", camera(16))
    tvis("restore", "odd[1].png", *QUICKLY)
    assert len(tvis("restore", *Path().glob("*.png"), *QUICKLY, "--json").records) == 1


def test_results_do_not_depend_on_jobs(tvis, tree):
    for jobs in ("1", "2"):
        assert (
            len(
                tvis(
                    "restore", "in", "-r", "-o", jobs, "--blur", "gaussian:1", "-j", jobs, "--json"
                ).records
            )
            == 4
        )
    for name in pictures("1"):
        assert Path("1", name).read_bytes() == Path("2", name).read_bytes()


def test_clashes_are_refused_before_any_work(tvis, tree):
    tvis("restore", "in", *QUICKLY, ok=False).assert_one_line(2, "-o")
    save("in/a.tif", camera(16))
    ran = tvis("restore", "in", "-o", "out", "--format", "png", *QUICKLY, ok=False)
    ran.assert_one_line(2, "in/a.png", "in/a.tif")
    tvis("restore", *IMAGES, "-o", "one.png", *QUICKLY, ok=False).assert_one_line(2, "folder")
    assert os.listdir() == ["in"]


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_bad_file_costs_that_file_and_skip_existing_resumes(tvis, tree, jobs):
    Path("in/bad.png").write_bytes(Path("in/a.png").read_bytes()[:200])
    ran = tvis("restore", "in", "-o", "out", *QUICKLY, "-j", jobs, ok=False)
    assert ran.status == 1
    assert ran.err.splitlines()[-1] == (
        "tvis: 3 restored, 2 passed over (.txt, earlier results), 1 failed: in/bad.png"
    )
    save("in/bad.png", camera(16))
    ran = tvis("restore", "in", "-o", "out", *QUICKLY, "--skip-existing", "--json")
    assert [record["input"] for record in ran.records] == ["in/bad.png"]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_not_overwritten_through_a_link(tvis, link):
    save("a.png", camera(16))
    link("a.png", "b.png")
    tvis("restore", "a.png", "-o", "b.png", *QUICKLY, ok=False).assert_one_line(2, "overwrite")
    tvis("degrade", "a.png", "-o", "b.png", ok=False).assert_one_line(2, "overwrite")
    tvis("sweep", "a.png", "-o", "b.png", ok=False).assert_one_line(2, "overwrite")
    tvis("kernel", "a.png", "-o", "b.png", ok=False).assert_one_line(2, "overwrite")
    assert np.array_equal(read("a.png"), camera(16))


def test_an_input_named_like_a_result_is_not_overwritten(tvis):
    names = [save(name, camera(16)) for name in ("a.png", "a_restored.png")]
    tvis("restore", *names, *QUICKLY, ok=False).assert_one_line(2, "overwrite")
    tvis("restore", ".", "-o", "copies", *QUICKLY)
    tvis("restore", "copies/a.png", "-o", "copies", *QUICKLY)
    assert pictures("copies") == ["a.png", "a_restored.png"]


def test_outputs_get_the_users_permissions(tvis):
    save("a.png", camera(16))
    usual = os.umask(0o027)
    try:
        tvis("restore", "a.png", *QUICKLY)
    finally:
        os.umask(usual)
    assert {path.stat().st_mode & 0o777 for path in Path().glob("a_restored*")} == {0o640}


def test_a_glob_under_a_folder_with_brackets(tvis):
    save("shoot [2024]/day 1/a.png", camera(16))
    tvis("restore", "shoot [2024]/*/*.png", "-o", "out/", *QUICKLY)
    assert pictures("out") == ["day 1/a.png"]


def test_a_folder_passes_over_what_needs_a_missing_extra(tvis, monkeypatch):
    save("in/a.png", camera(16))
    Path("in/a.CR2").write_bytes(b"II*\0")
    monkeypatch.setitem(sys.modules, "rawpy", None)
    last = tvis("restore", "in", "-o", "out", *QUICKLY).err.splitlines()[-1]
    assert last == "tvis: 1 restored, 1 passed over (camera raw needs: pip install 'tvis-cli[raw]')"


def test_a_replaced_output_keeps_its_permissions(tvis):
    save("a.png", camera(16))
    save("b.png", camera(8))
    os.chmod("b.png", 0o604)
    tvis("restore", "a.png", "-o", "b.png", *UNCHANGED)
    assert (os.stat("b.png").st_mode & 0o777, read("b.png").shape) == (0o604, (16, 23))
