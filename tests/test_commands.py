import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    COMMAND,
    QUICKLY,
    ROOT,
    SAMPLES,
    UNCHANGED,
    camera,
    coffee,
    degraded,
    process,
    psnr,
    read,
    save,
)
from PIL import Image
from scipy import ndimage
from skimage import metrics

import tvis_cli
from tvis_cli.files import sheet

OBSERVED, TRUTH = degraded(camera(128), "disk:3", 0.01)


@pytest.fixture
def blurred(tvis):
    return save("a.png", OBSERVED)


def test_restore_writes_the_picture_the_log_and_a_record(tvis, blurred):
    ran = tvis("restore", blurred, "--blur", "disk:3", "--json")
    (record,) = ran.records
    assert set(record) >= {
        "input", "output", "blur", "noise_sigma", "lambda", "lambda_map", "iterations", "converged",
        "seconds", "version",
    }  # fmt: skip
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
        rf"a.png -> a_restored.png: . = .*, {len(rows)} iterations, .* s\n", ran.err
    )


def test_max_iter_is_a_warning_and_quiet_is_quiet(tvis, blurred):
    assert "not converged" in tvis("restore", blurred, "--blur", "disk:3", "--max-iter", "2").err
    assert tvis("restore", blurred, *QUICKLY, "-q", "--log", "logs/a.csv").err == ""
    assert len(Path("logs/a.csv").read_text().splitlines()) == 9


@pytest.mark.parametrize("text", ["0.02", "2%", "5.1/255"])
def test_ways_to_write_sigma(tvis, blurred, text):
    record = tvis(
        "estimate", blurred, "--blur", "none", "--lambda", "map", "--noise-sigma", text, "--json"
    ).records[0]
    assert record["noise_sigma"] == pytest.approx(0.02)
    assert record["lambda"] == record["lambda_map"]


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
        ("-L 0", "L = 0"),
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


def test_what_estimate_prints_reproduces_restore(tvis):
    save("c.png", degraded(coffee(150), "disk:3", 0.005)[0])
    found = dict(line.split()[:2] for line in tvis("estimate", "c.png").out.splitlines())
    assert found["blur:"].startswith("disk:")
    tvis(
        "restore",
        "c.png",
        "-o",
        "given.png",
        "--blur",
        found["blur:"],
        "--lambda",
        found["lambda:"],
    )
    tvis("restore", "c.png", "-o", "auto.png", "--blur", "auto")
    assert read("given.png") == pytest.approx(read("auto.png"), abs=1.01 / 255)


@pytest.mark.parametrize("vary", ["lambda", "L", "size", "angle"])
def test_a_sweeps_labels_reproduce_its_panels(tvis, blurred, monkeypatch, vary):
    panels, compose = [], sheet.compose
    monkeypatch.setattr(
        sheet, "compose", lambda shown, columns: panels.extend(shown) or compose(shown, columns)
    )
    tvis("sweep", blurred, "--blur", "motion:5,20", "--vary", vary, "--crop", "30,20,50,40")
    assert Image.open("a_sweep.png").width > 4 * 50
    assert sum(panel.marked for panel in panels) == 1
    assert len({panel.label for panel in panels}) == len(panels) > 5
    tvis("restore", blurred, *panels[-1].label.split())
    assert np.abs(read("a_restored.png")[20:60, 30:80] - panels[-1].pixels / 255).mean() < 1e-3


def test_plot_and_side_by_side(tvis, blurred):
    tvis("restore", blurred, *QUICKLY, "--plot", "p.svg", "--side-by-side", "s.png")
    assert "Objective" in Path("p.svg").read_text()
    pair = np.asarray(Image.open("s.png"))[..., 0].tobytes()
    for name in ("a.png", "a_restored.png"):
        assert np.asarray(Image.open(name))[60].tobytes() in pair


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


def test_degrade_is_spatial_convolution_with_seeded_noise(tvis):
    np.save("a.npy", TRUTH)
    np.save("k.npy", kernel := np.array([[1, 2, 0, 0], [0, 4, 1, 0.0]]) / 8)
    for boundary, mode in (("open", "reflect"), ("periodic", "wrap")):
        tvis("degrade", "a.npy", "--blur", "k.npy", "--boundary", boundary)
        assert np.load("a_degraded.npy") == pytest.approx(
            ndimage.convolve(TRUTH, kernel, mode=mode)
        )
    for name, seed in (("b", 1), ("c", 1), ("d", 2)):
        tvis(
            "degrade",
            "a.npy",
            "-o",
            f"{name}.npy",
            "--blur",
            "disk:1",
            "--psnr",
            "22",
            "--seed",
            seed,
        )
    assert np.array_equal(np.load("b.npy"), np.load("c.npy"))
    assert not np.array_equal(np.load("b.npy"), np.load("d.npy"))
    assert tvis("compare", "a.npy", "b.npy", "--json").records[0]["psnr"] == pytest.approx(
        22, abs=0.15
    )
    tvis("degrade", "a.npy", "--blur", "disk:5", "--psnr", "60", ok=False).assert_one_line(
        1, "blur alone"
    )


def test_degrade_simulates_each_noise(tvis):
    np.save("a.npy", np.full((200, 200), 0.4))
    tvis("degrade", "a.npy", "--noise", "poisson", "--photons", "30")
    counts = 30 * np.load("a_degraded.npy")
    assert (counts.mean(), counts.var()) == pytest.approx((12, 12), rel=0.03)
    tvis("degrade", "a.npy", "--noise", "impulse", "--density", "30%")
    assert [np.mean(np.load("a_degraded.npy") == v) for v in (0, 0.4, 1)] == pytest.approx(
        [0.15, 0.7, 0.15], abs=0.01
    )
    tvis("degrade", "a.npy", "--exposure", "4")
    assert np.load("a_degraded.npy").max() == 1


def test_compare_agrees_with_scikit_image(tvis, blurred):
    save("truth.png", TRUTH)
    save("half.png", (TRUTH + OBSERVED) / 2)
    record = tvis("compare", "truth.png", "half.png", "--degraded", blurred, "--json").records[0]
    truth, half = read("truth.png"), read("half.png")
    ssim = metrics.structural_similarity(
        truth, half, data_range=1, gaussian_weights=True, use_sample_covariance=False
    )
    assert record["psnr"] == pytest.approx(metrics.peak_signal_noise_ratio(truth, half))
    assert record["ssim"] == pytest.approx(ssim)
    assert record["relative_error"] == pytest.approx(metrics.normalized_root_mse(truth, half))
    assert record["isnr"] == pytest.approx(psnr(half, truth) - psnr(read(blurred), truth))
    assert "inf" in tvis("compare", "truth.png", "truth.png").out
    tvis("compare", "truth.png", SAMPLES / "camera.png", ok=False).assert_one_line(
        1, "camera.png", "512x512"
    )


def test_help_has_examples_and_imports_no_numerical_stack():
    command = [sys.executable, "-X", "importtime", "-m", "tvis_cli", "restore", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "tvis restore photo.jpg" in ran.stdout
    assert "click" in ran.stderr
    assert not re.search("numpy|scipy|numba|PIL", ran.stderr)


def test_shell_completion():
    words = {
        "_TVIS_COMPLETE": "bash_complete",
        "COMP_WORDS": "tvis restore --boundary p",
        "COMP_CWORD": "3",
    }
    assert process(env=os.environ | words).stdout.split() == [b"plain,periodic"]


def test_pipes(tvis, blurred):
    ran = process("restore", "-", "-o", "-", *UNCHANGED, input=Path(blurred).read_bytes())
    assert os.listdir() == ["a.png"]
    Path("b.png").write_bytes(ran.stdout)
    assert np.array_equal(read("b.png"), read(blurred))


@pytest.mark.parametrize("flags", [("-o", "-"), ("--json",)])
def test_a_closed_pipe_is_quiet(blurred, flags):
    command = [*COMMAND, "restore", blurred, *UNCHANGED, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        running.stdout.close()
        assert (running.stderr.read(), running.wait()) == (b"", 141)


def test_the_example_makefile_under_two_jobs(tmp_path):
    for name in ("one", "two"):
        save(tmp_path / f"{name}.png", camera(64))
    variables = [
        f"TVIS={sys.executable} -m tvis_cli",
        f"IMAGES={tmp_path}",
        f"OUT={tmp_path}/out",
        "NAMES=one two",
    ]
    make = ["make", "-j2", "-C", ROOT / "examples", *variables]
    subprocess.run(make, check=True, capture_output=True)
    for name in ("one", "two"):
        assert float((tmp_path / f"out/{name}.score.txt").read_text().split()[-1]) > 2
    assert b" restore " not in subprocess.run(make, check=True, capture_output=True).stdout
