import gzip

import numpy as np
import pytest
from astropy.io import fits
from helpers import QUICKLY, UNCHANGED, coffee, degraded, noise, psnr, read


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
def test_fits_scaling_cubes_and_other_extensions(tvis, name):
    scaled = fits.PrimaryHDU(noise(3, 9, 11, dtype=np.int16))
    scaled.data[0, 0, 0] = -32768
    scaled.header.update(BSCALE=0.5, BZERO=-10, BLANK=-32768, CRVAL1=83.6, CTYPE1="RA---TAN")
    unsigned = fits.ImageHDU(noise(8, 8, dtype=np.uint16) * 600, name="CCD2")
    flags = fits.ImageHDU(noise(8, 8), name="DQ")
    table = fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1, 2])])
    fits.HDUList([scaled, unsigned, flags, table]).writeto(name)
    tvis("restore", name, "-o", f"same{name}", *UNCHANGED)
    opener = gzip.open if name.endswith("gz") else open
    with opener(name, "rb") as old, opener(f"same{name}", "rb") as new:
        assert new.read() == old.read()
    tvis("restore", name, "-o", f"new{name}", *QUICKLY)
    with fits.open(name) as old, fits.open(f"new{name}") as new:
        assert np.mean(new[0].data) == pytest.approx(np.nanmean(old[0].data), abs=1)
        assert new[1].data.dtype == np.uint16
        assert not np.array_equal(new[1].data, old[1].data)
        assert np.array_equal(new[2].data, old[2].data)
        assert list(new[3].data["x"]) == [1, 2]


def test_tile_compressed_fits(tvis):
    image = fits.CompImageHDU(noise(20, 30, dtype=np.int16))
    image.header["OBJECT"] = "M13"
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("a.fits.fz")
    tvis("restore", "a.fits.fz", *UNCHANGED)
    assert np.array_equal(fits.getdata("a_restored.fits"), noise(20, 30))
    assert fits.getval("a_restored.fits", "OBJECT", 1) == "M13"


def test_a_colour_cube_is_colour_with_each_planes_own_noise(tvis):
    soft, truth = degraded(coffee(100), "gaussian:1.5", 0)
    noisy = soft + np.random.default_rng(0).normal(size=soft.shape) * (0.004, 0.002, 0.03)
    fits.writeto("a.fits", np.moveaxis(noisy, 2, 0).astype(np.float32))
    lams = tvis("restore", "a.fits", "--blur", "gaussian:1.5", "--json").records[0]["lambda_planes"]
    assert lams[2] > 5 * lams[0] > 5 * lams[1]
    for index, plane in enumerate(fits.getdata("a_restored.fits")):
        assert psnr(plane, truth[..., index]) > psnr(noisy[..., index], truth[..., index]) + 2
    tvis("restore", "a.fits", "-o", "a.png", *UNCHANGED)
    assert read("a.png") == pytest.approx(noisy.clip(0, 1), abs=1 / 255)


def test_three_grey_pages_do_not_come_back_as_colour(tvis):
    np.save("a.npy", noise(3, 9, 11))
    tvis("restore", "a.npy", "-o", "a.fits", *UNCHANGED)
    tvis("restore", "a.fits", "-o", "b.npy", *UNCHANGED)
    assert np.array_equal(np.load("b.npy"), noise(3, 9, 11))


def test_a_bayer_frame_is_refused_but_a_stale_card_is_not(tvis):
    colours, header = coffee(64), fits.Header({"BAYERPAT": "RGGB"})
    down, right = np.indices(colours.shape[:2])
    fits.writeto("raw.fits", colours[down, right, down % 2 + right % 2], header)
    tvis("restore", "raw.fits", *QUICKLY, ok=False).assert_one_line(1, "raw.fits", "debayer")
    tvis("restore", "raw.fits", "-o", "copy.npy", *UNCHANGED)
    fits.writeto("grey.fits", colours.mean(axis=2), header)
    tvis("restore", "grey.fits", *QUICKLY)
