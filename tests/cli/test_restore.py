import csv
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import OBSERVED, QUICKLY, TRUTH, camera, degraded, psnr, read, save

import tvis_cli


def test_restore_writes_the_picture_the_log_and_a_record(tvis, blurred):
    ran = tvis("restore", blurred, "--blur", "disk:3", "--json")
    (record,) = ran.records
    assert set(record) >= {
        "input",
        "output",
        "blur",
        "noise_sigma",
        "lambda",
        "lambda_map",
        "iterations",
        "converged",
        "seconds",
        "version",
    }
    assert (record["output"], record["converged"], record["version"]) == (
        "a_restored.png",
        True,
        tvis_cli.__version__,
    )
    assert psnr(read("a_restored.png"), TRUTH) > psnr(OBSERVED, TRUTH) + 4
    assert read("a_restored.png").mean() == pytest.approx(OBSERVED.mean(), abs=2e-3)
    header, *rows = csv.reader(Path("a_restored.png.log.csv").read_text().splitlines())
    assert ",".join(header) == "plane,iteration,seconds,lambda,objective,fidelity,tv,change"
    assert len(rows) == record["iterations"]
    assert float(rows[-1][3]) == pytest.approx(record["lambda"])
    assert re.fullmatch(
        r"a.png -> a_restored.png: undid a missed focus, 6 px across; removed light noise "
        rf"\(. = .*, {len(rows)} iterations, .* s\)\n",
        ran.err,
    )


def test_max_iter_is_a_warning_and_quiet_is_quiet(tvis, blurred):
    assert "not converged" in tvis("restore", blurred, "--blur", "disk:3", "--max-iter", "2").err
    assert tvis("restore", blurred, *QUICKLY, "-q", "--log", "logs/a.csv").err == ""
    assert len(Path("logs/a.csv").read_text().splitlines()) == 9


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--blur motion:5", "motion:LENGTH,ANGLE"),
        ("--blur gaussian:-1", "above 0"),
        ("--blur gaussian:nan", "malformed"),
        ("--blur gaussian:1e9", "pixels wide"),
        ("--blur gauss:1.5", "unknown blur"),
        ("--lambda -1", "lambda"),
        ("--lambda 0,02", "decimal comma"),
        ("--lambda nan", "lambda"),
        ("-L 0", "-L 0"),
        ("--noise-sigma 5", "5/255"),
        ("--noise-sigma 1/0", "not a number"),
        ("--max-iter 0", "--max-iter"),
        ("--max-memory lots", "not a size"),
        ("--blur motion:9,30 --boundary replicate", "--boundary open"),
        ("--accelerate fista", "does not apply"),
        ("--method swis -L 3", "does not apply"),
        ("--method swis --accelerate twist", "does not apply"),
        ("--method mld -L 3", "isotropic"),
        ("--method tvis -L inf", "--method split"),
        ("--method tvis --noise poisson", "does not apply"),
        ("--method mld --mask a.png", "does not apply"),
        ("--wavelet sym1", "does not apply"),
        ("--gain 2", "--noise poisson"),
        ("--noise impulse --channels opponent", "separate"),
        ("-o b.xyz", "no format"),
        ("-o b.png --format tif", "contradicts"),
        ("-o - --json", "standard output"),
        ("-o a.png", "overwrite"),
        ("--log a.png", "overwrite"),
        ("--plot p.xyz", "chart"),
        ("--nonsense", "--help"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(tvis, blurred, flags, words):
    tvis("restore", blurred, "--blur", "disk:3", *flags.split(), ok=False).assert_one_line(2, words)
    assert os.listdir() == ["a.png"]


def test_bad_files_are_one_line_and_status_1(tvis, blurred):
    Path("empty.png").touch()
    Path("text.png").write_text("hello")
    for name, words in (
        ("absent.png", "no such file"),
        ("empty.png", "empty"),
        ("text.png", "not an image"),
    ):
        ran = tvis("restore", name, *QUICKLY, "--json", ok=False)
        ran.assert_one_line(1, name, words)
        assert words in ran.records[0]["error"]
    tvis("restore", blurred, "--blur", "absent.csv", ok=False).assert_one_line(1, "absent.csv")
    tvis("restore", blurred, *QUICKLY, "-o", "text.png/b.png", ok=False).assert_one_line(
        1, "cannot be written"
    )


def test_masks(tvis, blurred):
    scratch = np.zeros(OBSERVED.shape)
    scratch[40:42] = 1
    save("mask.png", scratch)
    tvis("degrade", blurred, "--mask", "mask.png")
    assert read("a_degraded.png")[40].max() == 0
    tvis("restore", "a_degraded.png", "--blur", "disk:3", "--mask", "mask.png", "-o", "b.png")
    assert psnr(read("b.png"), TRUTH) > psnr(OBSERVED, TRUTH) + 4
    save("small.png", scratch[:50])
    tvis("restore", blurred, *QUICKLY, "--mask", "small.png", ok=False).assert_one_line(
        1, "a.png", "size"
    )
    save("all.png", scratch + 1)
    tvis("restore", blurred, *QUICKLY, "--mask", "all.png", ok=False).assert_one_line(
        1, "all.png", "every pixel"
    )


def test_ringing_lamps_bring_advice(tvis):
    scene = 0.3 * camera(100)
    scene[40:43, 50:53] = 25
    save("night.png", degraded(scene, "disk:4", 0.003)[0])
    assert "--clipped" in tvis("restore", "night.png", "--blur", "disk:4", "--lambda", "3e-4").err
    assert tvis("restore", "night.png", *QUICKLY, "--clipped", "-q").err == ""


@pytest.mark.parametrize(
    ("module", "flags", "extra"),
    [
        ("matplotlib.figure", "--plot p.png", "plot"),
        ("astropy.io", "-o b.fits", "fits"),
        ("distributed", "--scheduler x", "cluster"),
    ],
)
def test_a_missing_extra_names_its_install_command(
    tvis, blurred, monkeypatch, module, flags, extra
):
    monkeypatch.setitem(sys.modules, module, None)
    tvis("restore", blurred, *QUICKLY, *flags.split(), ok=False).assert_one_line(
        1, f"pip install 'tvis-cli[{extra}]'"
    )
