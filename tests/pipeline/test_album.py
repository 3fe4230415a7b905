"""With no option, a picture is helped or left alone. A quick part of `benchmarks/album.py`."""

import numpy as np
import pytest
import tifffile
from helpers import as_bytes, coffee, data_files, psnr, read

from benchmarks import kinds
from benchmarks.common import SAMPLES, degraded
from benchmarks.verdict import verdict
from tvis_cli import restore
from tvis_cli.model.curve import to_encoded

pytestmark = pytest.mark.quality


def restored(values):
    return restore(as_bytes(values), channel_axis=2 if values.ndim == 3 else None).image / 255


@pytest.mark.parametrize("kind", [kinds.pixel_art, kinds.screenshot, kinds.dithered])
def test_what_was_born_digital_is_unchanged(kind):
    picture = as_bytes(kind(coffee(201), np.random.default_rng(11))[0]) / 255
    assert restored(picture) == pytest.approx(picture, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "gain"), [(kinds.bar_code, 8), (kinds.one_line, 1), (kinds.nightscape, 1)]
)
def test_codes_print_and_night_skies_gain(kind, gain):
    observed, truth = kind(coffee(251), np.random.default_rng(11))
    assert psnr(restored(observed), truth) > psnr(observed, truth) + gain


def test_matrix_codes_gain():
    """Their cells mimic the zeros of a disk, so the kernel that is found varies."""
    pairs = (kinds.matrix_code(coffee(251), np.random.default_rng(seed)) for seed in (11, 12, 13))
    gains = [psnr(restored(observed), truth) - psnr(observed, truth) for observed, truth in pairs]
    assert min(gains) > 1
    assert np.mean(gains) > 3


def test_a_disk_is_tried_before_a_gaussian_when_a_false_shake_is_refused(data):
    observed, truth = (read(data / f"reported/no_flags/barcode{end}.png") for end in ("", "_truth"))
    assert psnr(restored(observed), truth) > psnr(observed, truth) + 10


@pytest.mark.parametrize("path", data_files("grey/0[125]*.png"))
def test_a_gaussian_that_software_added_to_a_clean_picture_gets_no_curve(path):
    observed, truth = degraded(read(path), "gaussian:1.3", 0.004)
    result = restore(observed, refine="none")
    assert result.plan["parts"][0]["decisions"]["curve"]["value"] == "none"
    assert psnr(result.image, truth) > psnr(observed, truth) + 1


def test_the_demo_gains_plainly():
    observed, truth = (
        read(SAMPLES / "coffee_shaken.jpg"),
        read(SAMPLES / "coffee.png")[16:-16, 16:-16],
    )
    assert verdict(observed, restored(observed), truth).gain > 5


def test_a_lamp_in_linear_light_is_no_blur():
    light, (rows, columns) = coffee(151) ** 2.2, np.indices((151, 158))
    light[np.hypot(rows - 50, columns - 90) < 7] = 300
    observed = np.random.default_rng(0).poisson(400 * light) / 400
    result = restore(observed, channel_axis=2)
    before, after = (
        psnr(to_encoded(v), to_encoded(light).clip(0, 1)) for v in (observed, result.image)
    )
    assert result.blur == "none"
    assert after > before + 1


@pytest.mark.parametrize("path", data_files("album/noise_[268].png"))
def test_a_phones_noise_is_removed(path):
    observed, truth = read(path), read(path.with_name(f"{path.stem}_truth.png"))
    assert psnr(restored(observed), truth) > psnr(observed, truth) + 8


@pytest.mark.parametrize(
    ("name", "cut"), [("motion_0374_1195", 0), ("motion_0374_1195", 3), ("shake_nikon", 0)]
)
def test_an_uneven_blur_is_not_made_worse(data, name, cut):
    observed, truth = (read(data / f"album/{name}{end}.png")[cut:, cut:] for end in ("", "_truth"))
    assert not verdict(observed, restored(observed), truth).is_harmed


@pytest.mark.parametrize(
    ("name", "least"),
    [("sharp_compact.jpg", 50), ("sharp_phone.jpg", 50), ("scan_manuscript.png", 42)],
)
def test_what_needs_little_gets_little(tvis, data, name, least):
    tvis("restore", data / "album" / name, "-o", "a.tif")
    difference = tifffile.imread("a.tif") / 255 - read(data / "album" / name)
    assert np.mean(difference**2) < 10 ** (-least / 10)
