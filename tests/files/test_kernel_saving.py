from pathlib import Path

import numpy as np
import pytest
from helpers import camera, degraded, hook, kernel_of, read, save

from tvis_cli import restore


def test_a_saved_shake_gives_the_same_picture(tvis):
    save("a.jpg", degraded(camera(220), hook(), 0.005)[0], quality=92)
    saving = ("--blur", "shake", "--save-kernel", "k.txt", "--json")
    (record,) = tvis("restore", "a.jpg", "-o", "found.png", *saving).records
    again = ("--blur", record["blur"], "--lambda", record["lambda"], "-q")
    assert not tvis("restore", "a.jpg", "-o", "given.png", *again).err
    assert record["blur"] == "k.txt"
    assert read("given.png") == pytest.approx(read("found.png"), abs=1.01 / 255)
    assert tvis("estimate", "a.jpg", "--json").records[0]["blur"] == "shake"


@pytest.mark.parametrize("command", ["restore", "estimate"])
@pytest.mark.parametrize("name", ["k.npy", "k.csv", "k.fits"])
def test_the_kernel_that_was_used_is_saved(tvis, blurred, command, name):
    run = tvis(command, blurred, "--blur", "motion:7,20", "--save-kernel", name, "--json")
    assert run.records[0]["blur"] == name
    assert kernel_of(name) == pytest.approx(kernel_of("motion:7,20"), abs=1e-15)


@pytest.mark.parametrize(("command", "stem"), [("restore", "b_restored"), ("estimate", "b")])
def test_several_inputs_need_a_folder(tvis, blurred, command, stem):
    asking = (command, blurred, save("b.png", camera(40)), "--blur", "box:3", "--save-kernel")
    assert "give a folder" in tvis(*asking, "k.txt", ok=False).err
    tvis(*asking, "kernels/")
    assert np.loadtxt(f"kernels/{stem}.png.kernel.txt") == pytest.approx(np.full((3, 3), 1 / 9))


@pytest.mark.parametrize("command", ["restore", "estimate"])
@pytest.mark.parametrize(("name", "cause"), [("a.png", "overwrite"), ("k.doc", "cannot be saved")])
def test_a_bad_name_is_refused_before_any_work(tvis, blurred, command, name, cause):
    assert cause in tvis(command, blurred, "--blur", "auto", "--save-kernel", name, ok=False).err
    assert [path.name for path in Path().iterdir()] == ["a.png"]


def test_tables_have_the_shortest_exact_digits(tvis):
    Path("k.txt").write_text("0 1 0\n1 5 2\n0 1 0\n")
    tvis("kernel", "k.txt", "-o", "k.csv")
    assert Path("k.csv").read_text() == "0,0.1,0\n0.1,0.5,0.2\n0,0.1,0\n"


def test_the_result_holds_the_kernel():
    assert restore(camera(40), 7 * hook(5), lam=0.01).kernel == pytest.approx(hook(5))


@pytest.mark.parametrize("command", [("restore", "--side-by-side"), ("sweep", "-o")])
def test_sheets_show_the_kernel(tvis, command):
    save("grey.png", np.full((250, 250), 0.5))
    np.save("k.npy", np.ones((5, 5)))
    tvis(command[0], "grey.png", "--blur", "k.npy", "--lambda", "0.01", command[1], "sheet.png")
    black = read("sheet.png").max(axis=2) == 0
    assert black.sum() > 0.4 * 50**2  # the inset's ground; the lettering is dark grey
