import gzip
import resource
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from helpers import QUICKLY, UNCHANGED, coffee, degraded, noise, process, psnr, read
from PIL import Image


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
        assert new[1].data.max() > 65535  # which takes floating point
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


@pytest.mark.parametrize("cards", [{"BSCALE": 0.02, "BZERO": 600}, {"BLANK": -32768}])
def test_a_star_that_outgrows_its_integers_keeps_its_flux(tvis, cards):
    sky = np.full((50, 50), -30000.0)
    sky[25, 25] = 800_000
    hdu = fits.PrimaryHDU(degraded(sky, "gaussian:1.5", 3)[0].astype(np.int16))
    hdu.header.update(cards)
    hdu.writeto("a.fits")
    assert "floating point" in tvis("restore", "a.fits", "--blur", "gaussian:1.5").err
    before, after = (fits.getdata(name).astype(float) for name in ("a.fits", "a_restored.fits"))
    assert after.max() > 2 * before.max()
    assert (after - np.median(after)).sum() == pytest.approx(
        (before - np.median(before)).sum(), rel=0.01
    )
    tvis("restore", "a.fits", "-o", "b.fits", "--depth", "64", *UNCHANGED)
    assert fits.getdata("b.fits").dtype == ">f8"
    assert fits.getdata("b.fits") == pytest.approx(before, abs=1e-3)
    tvis("restore", "a.fits", "-o", "c.fits", "--normalize", "stretch", *UNCHANGED)
    assert fits.getdata("c.fits") == pytest.approx(
        (before - before.min()) / np.ptp(before), abs=1e-5
    )


def test_counts_stay_counts_and_their_cards_stay_true(tvis):
    counts = (4000 * coffee(40)[..., 0]).astype(np.uint16)
    fits.writeto("a.fits", counts, fits.Header({"BUNIT": "adu", "DATAMIN": 1, "DATAMAX": 2}))
    for name in ("b.fits", "b.tif", "b.npy"):
        tvis("restore", "a.fits", "-o", name, "--depth", "32", *QUICKLY)
    values, header = fits.getdata("b.fits", header=True)
    assert values.mean() == pytest.approx(counts.mean(), rel=0.01)
    assert np.array_equal(np.load("b.npy"), values)
    assert [header[card] for card in ("DATAMIN", "DATAMAX")] == pytest.approx(
        [values.min(), values.max()]
    )
    assert header["BUNIT"] == "adu"
    for flags in (("--depth", "8"), ("--normalize", "stretch")):
        assert "BUNIT" in tvis("restore", "a.fits", "-o", "c.fits", *flags, *UNCHANGED).err
        assert "BUNIT" not in fits.getheader("c.fits")


def test_a_packed_primary_image_becomes_a_proper_extension(tvis):
    primary = fits.PrimaryHDU(noise(20, 30, dtype=np.int16))
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(primary.data, primary.header)]).writeto(
        "a.fits.fz"
    )
    tvis("restore", "a.fits.fz", *UNCHANGED)
    assert Path("a_restored.fits").read_bytes().count(b"SIMPLE  =") == 1
    with fits.open("a_restored.fits") as hdus:
        hdus.verify("exception")
        assert np.array_equal(hdus[1].data, primary.data)


def test_error_maps_are_known_by_their_words(tvis):
    maps = ["ERR", "SCI_ERR", "CCD1.MASK", "INVVAR", "VAR_POISSON", "DQ2", "FLUXERR", "CON", "PSF"]
    pictures = ["CONTINUUM", "STATION", "VARIABLE", "DET_SAMP"]  # where no name is surer
    hdus = [fits.ImageHDU(noise(9, 9), name=name) for name in maps + pictures]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto("a.fits")
    tvis("restore", "a.fits", *QUICKLY)
    with fits.open("a_restored.fits") as result:
        assert [h.name for h in result[1:] if np.array_equal(h.data, noise(9, 9))] == maps
    assert "9x9" in tvis("kernel", "a.fits[PSF]").out


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data[: 2880 + 99],
        lambda data: data + b"stray bytes",
        lambda data: data + bytes(5000),
        lambda data: data.replace(b"a b", b"a\tb"),
    ],
)
def test_a_ragged_file_with_all_its_pixels_is_read(tvis, spoil, packed):
    fits.writeto("whole.fits", noise(9, 11), fits.Header({"OBJECT": "a b"}))
    Path("a.fits").write_bytes(packed(spoil(Path("whole.fits").read_bytes())))
    tvis("restore", "a.fits", *UNCHANGED)
    assert Path("a_restored.fits").read_bytes() == Path("whole.fits").read_bytes()


def test_a_file_that_ends_inside_an_extension_is_refused(tvis):
    fits.HDUList([fits.PrimaryHDU(noise(9, 9)), fits.ImageHDU(noise(9, 9))]).writeto("whole.fits")
    for length in (2 * 2880 + 400, 3 * 2880 + 40):
        Path("a.fits").write_bytes(Path("whole.fits").read_bytes()[:length])
        tvis("restore", "a.fits", *UNCHANGED, ok=False).assert_one_line(1, "truncated")


def test_only_known_pictures_are_restored(tvis):
    names = ["SCI", "CCD1.SCI", "EXP1", "S29", "PSFIMAGE", "MSK", "WGT", "WGT2", "FRINGE"]
    values = np.random.default_rng(0).random((20, 23))
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(values, name=n) for n in names)]).writeto(
        "a.fits"
    )
    ran = tvis("restore", "a.fits", "-o", "b.fits", *QUICKLY)
    assert "PSFIMAGE, MSK, WGT, WGT2, FRINGE are not restored, only SCI, CCD1.SCI, EXP1" in ran.err
    is_copied = [np.array_equal(fits.getdata("b.fits", name), values) for name in names]
    assert is_copied == [False] * 4 + [True] * 5


@pytest.mark.parametrize("alone", ["DATASUM", "CHECKSUM"])
def test_a_full_header_gets_its_sum_renewed(tvis, alone):
    hdu = fits.PrimaryHDU(np.random.default_rng(0).random((20, 23)))
    hdu.header[alone] = "0"
    hdu.header.extend((f"KEY{n}", n) for n in range(35 - len(hdu.header)))
    hdu.add_datasum() if alone == "DATASUM" else hdu.add_checksum(override_datasum=True)
    Path("a.fits").write_bytes(hdu.header.tostring().encode() + hdu.data.astype(">f8").tobytes())
    tvis("restore", "a.fits", "-o", "b.fits", *QUICKLY)
    words = np.frombuffer(Path("b.fits").read_bytes(), ">u4").tolist()
    end = 2 * 720  # the history takes the header into a second block
    header, data = (sum(part) % (2**32 - 1) for part in (words[:end], words[end:]))
    assert (
        data == int(fits.getval("b.fits", alone))
        if alone == "DATASUM"
        else header + data == 2**32 - 1
    )


def test_bottom_up_rows_are_turned_over_for_other_formats(tvis):
    pixels = np.arange(20 * 23, dtype=np.uint16).reshape(20, 23) * 100
    fits.writeto("a.fits", pixels, fits.Header({"ROWORDER": "BOTTOM-UP"}))
    for name in ("b.png", "b.fits"):
        tvis("restore", "a.fits", "-o", name, *UNCHANGED)
    assert np.array_equal(Image.open("b.png"), pixels[::-1])
    assert np.array_equal(fits.getdata("b.fits"), pixels)
    assert tvis("compare", "a.fits", "b.png", "--json").records[0]["psnr"] is None


def test_a_lone_oversampled_kernel_is_refused(tvis, blurred):
    fits.writeto("k.fits", np.ones((8, 8)), fits.Header({"OVERSAMP": 4}))
    tvis("restore", blurred, "--blur", "k.fits", ok=False).assert_one_line(1, "k.fits", "4 times")


def test_a_full_temporary_disk_is_not_blamed_on_the_file(tvis):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    fits.writeto("a.fits.gz", np.zeros((200, 200)))
    ran = process("restore", "a.fits.gz", *UNCHANGED, preexec_fn=limit)
    assert (ran.returncode, b"TMPDIR" in ran.stderr, b"damaged" in ran.stderr) == (1, True, False)
