"""Cases that have bitten users of other tools, on files made here."""

import gzip
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import QUICKLY, UNCHANGED, as_bytes, camera, coffee, degraded, psnr, read, save
from PIL import Image, ImageCms, ImageOps

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, 100, shape).astype(dtype)


def test_sixteen_bit_rgb_png_keeps_1000_and_1001(tvis):
    pixels = np.full((6, 7, 3), 1000, np.uint16)
    pixels[:, 4:] = 1001
    imagecodecs.imwrite("deep.png", pixels)
    tvis("restore", "deep.png", *UNCHANGED)
    assert np.array_equal(imagecodecs.imread("deep_restored.png"), pixels)


def test_orientation_6_is_deblurred_along_the_viewers_horizontal(tvis):
    observed, truth = degraded(camera(160), "motion:15,0", 0.003)
    exif = Image.Exif()
    exif[274] = 6
    save("turned.jpg", np.rot90(observed), quality=98, exif=exif)
    tvis("restore", "turned.jpg", "--blur", "motion:15,0")
    result = Image.open("turned_restored.jpg")
    assert result.getexif()[274] == 6
    assert (
        psnr(np.asarray(ImageOps.exif_transpose(result)) / 255, truth) > psnr(observed, truth) + 6
    )


@pytest.mark.parametrize("extension", ["png", "gif", "tif", "bmp"])
def test_a_grey_palette_with_one_green_entry_keeps_its_green(tvis, extension):
    indices = noise(24, 24)
    indices[6:18, 6:18] = 200
    image = Image.fromarray(indices)
    image.putpalette([v for i in range(256) for v in ((0, 255, 0) if i == 200 else (i, i, i))])
    image.save(f"a.{extension}")
    tvis("restore", f"a.{extension}", *QUICKLY)
    centre = Image.open(f"a_restored.{extension}").convert("RGB").getpixel((12, 12))
    assert centre == pytest.approx((0, 255, 0), abs=25)


@pytest.mark.parametrize("count", [3, 20])
def test_grey_pages_stay_pages_and_share_one_lambda(tvis, count):
    pages = [as_bytes(degraded(camera(48), "gaussian:1", 0.02, seed)[0]) for seed in range(count)]
    tifffile.imwrite("stack.tif", np.array(pages), photometric="minisblack", metadata=None)
    tvis("restore", "stack.tif", "--blur", "gaussian:1")
    with tifffile.TiffFile("stack_restored.tif") as file:
        assert [(page.shape, page.photometric) for page in file.pages] == [
            (pages[0].shape, 1)
        ] * count
    log = np.genfromtxt("stack_restored.tif.log.csv", delimiter=",", names=True)
    assert (len(set(log["plane"])), len(set(log["lambda"]))) == (count, 1)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_hyperstack_has_one_lambda_a_channel_and_keeps_its_calibration(tvis, kind):
    sigmas = (0.005, 0.02, 0.05)
    stack = np.array(
        [[degraded(camera(48), "gaussian:1", s, z)[0] for s in sigmas] for z in range(4)],
        np.float32,
    )
    metadata = {"axes": "ZCYX"} | (
        {"spacing": 0.5, "unit": "um"} if kind == "imagej" else {"PhysicalSizeX": 0.25}
    )
    tifffile.imwrite(
        "a.tif",
        stack,
        resolution=(4, 4),
        photometric="minisblack",
        metadata=metadata,
        **{kind: True},
    )
    lams = tvis("restore", "a.tif", "--blur", "gaussian:1", "--json").records[0]["lambda_planes"]
    assert lams[0] * 3 < lams[1] < lams[2] / 2
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("a_restored.tif") as new:
        assert (new.series[0].axes, new.series[0].shape) == ("ZCYX", stack.shape)
        assert (new.imagej_metadata, new.ome_metadata) == (old.imagej_metadata, old.ome_metadata)
        assert kind == "ome" or new.series[0].dataoffset  # ImageJ reads the planes end to end
    tvis(
        "restore",
        "a.tif",
        "-o",
        "b.tif",
        "--blur",
        "gaussian:1",
        "--lambda",
        ",".join(map(str, lams)),
    )
    assert np.array_equal(tifffile.imread("b.tif"), tifffile.imread("a_restored.tif"))


def test_an_imagej_stack_with_one_directory_keeps_every_plane(tvis):
    stack = noise(5, 12, 14, dtype=np.uint16)
    tifffile.imwrite("a.tif", stack, imagej=True, truncate=True, metadata={"axes": "TYX"})
    tvis("restore", "a.tif", *UNCHANGED)
    assert np.array_equal(tifffile.imread("a_restored.tif"), stack)


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "options", [{}, {"compression": "zlib", "predictor": True, "byteorder": ">", "tile": (16, 16)}]
)
def test_tiff_sample_types(tvis, dtype, options):
    pixels = noise(20, 35, dtype=dtype) - (0 if dtype == "u4" else 50)
    tifffile.imwrite("a.tif", pixels, **options)
    tvis("restore", "a.tif", *UNCHANGED)
    result = tifffile.imread("a_restored.tif")
    assert result.dtype == pixels.dtype
    assert np.array_equal(result, pixels)


def test_min_is_white_stays_the_same_picture_in_png(tvis):
    tifffile.imwrite("a.tif", noise(9, 9), photometric="miniswhite")
    tvis("restore", "a.tif", "-o", "a.png", *UNCHANGED)
    assert np.array_equal(Image.open("a.png"), 255 - noise(9, 9))


def test_a_step_does_not_wrap_around(tvis):
    save("step.png", np.repeat([[0.0] * 16 + [1.0] * 16], 16, axis=0))
    tvis("restore", "step.png", "--blur", "gaussian:1.5", "--lambda", "1e-4")
    result = read("step_restored.png")
    assert (result[:, 15].max(), result[:, 16].min()) == (0, 1)


def test_float_data_keeps_its_range_and_sign(tvis):
    observed, truth = degraded(camera(64), "disk:2", 0.005)
    np.save("a.npy", (5000 * observed - 2000).astype(np.float32))
    tvis("restore", "a.npy", "--blur", "disk:2")
    result = np.load("a_restored.npy")
    assert result.dtype == np.float32
    assert psnr((result + 2000) / 5000, truth) > psnr(observed, truth) + 3
    tvis("restore", "a.npy", "-o", "a.png", *QUICKLY, ok=False).assert_one_line(
        1, "a.npy", "stretch"
    )
    tvis("restore", "a.npy", "-o", "a.png", *QUICKLY, "--normalize", "stretch")
    assert (read("a.png").min(), read("a.png").max()) == (0, 1)


@pytest.mark.parametrize(("dtype", "gain"), [(np.float32, 1e-6), (np.int16, -1), (np.int32, 1e4)])
def test_values_that_png_would_lose_are_refused(tvis, dtype, gain):
    np.save("a.npy", (noise(9, 9) * float(gain)).astype(dtype))
    tvis("restore", "a.npy", "-o", "a.png", *UNCHANGED, ok=False).assert_one_line(1, "stretch")


def test_signed_counts_keep_their_values_in_png(tvis):
    np.save("a.npy", noise(9, 9, dtype=np.int16))
    tvis("restore", "a.npy", "-o", "a.png", *UNCHANGED)
    assert np.array_equal(Image.open("a.png"), noise(9, 9))


def test_stretch_uses_one_range_for_a_stack(tvis):
    np.save("a.npy", np.array([noise(8, 9), noise(8, 9) // 2]) + np.uint8(20))
    tvis("restore", "a.npy", *UNCHANGED, "--normalize", "stretch")
    first, second = np.load("a_restored.npy")
    assert (first.min(), first.max(), second.max()) == (0, 255, pytest.approx(127, abs=2))


@pytest.mark.parametrize("shape", [(9,), (9, 7), (9, 7, 1), (9, 7, 3), (3, 9, 7), (2, 9, 7, 3)])
@pytest.mark.parametrize("order", "CF")
def test_npy_shapes(tvis, shape, order):
    np.save("a.npy", np.asarray(noise(*shape, dtype=">u2"), order=order))
    tvis("restore", "a.npy", *UNCHANGED)
    assert np.array_equal(np.load("a_restored.npy"), noise(*shape))


@pytest.mark.parametrize("extension", ["png", "tif", "webp", "pam"])
def test_alpha_passes_through(tvis, extension):
    save("a.png", np.dstack([coffee(24), camera(24)]))
    tvis("restore", "a.png", "-o", f"b.{extension}", *QUICKLY)
    tvis("restore", f"b.{extension}", "-o", "c.png", *UNCHANGED)
    assert np.array_equal(read("c.png")[..., 3], read("a.png")[..., 3])
    assert not np.array_equal(read("c.png"), read("a.png"))


@pytest.mark.parametrize("source", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("target", ["jpg", "png", "tif", "webp"])
def test_metadata_travels_between_formats(tvis, source, target):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 8, 34665: {34855: 400}, 34853: {1: "N"}})
    save(f"a.{source}", coffee(24), exif=exif.tobytes(), icc_profile=PROFILE, dpi=(300, 300))
    tvis("restore", f"a.{source}", "-o", f"b.{target}", *QUICKLY)
    with Image.open(f"b.{target}") as result:
        tags = result.getexif()
        assert (tags[271], tags[274], tags.get_ifd(34665)[34855], tags.get_ifd(34853)[1]) == (
            "Maker",
            8,
            400,
            "N",
        )
        assert result.info["icc_profile"] == PROFILE
        assert "webp" in (source, target) or result.info["dpi"] == pytest.approx(
            (300, 300), abs=0.01
        )


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_animations_keep_frames_and_timing(tvis, extension):
    first, *rest = (Image.fromarray(as_bytes(np.roll(camera(24), 5 * n, 0))) for n in range(3))
    first.save(f"a.{extension}", save_all=True, append_images=rest, duration=[50, 120, 80], loop=2)
    tvis("restore", f"a.{extension}", *QUICKLY)
    with Image.open(f"a_restored.{extension}") as result:
        result.seek(1)
        result.load()
        assert (result.n_frames, result.info["duration"], result.info["loop"]) == (3, 120, 2)


def test_what_a_format_cannot_hold_is_said(tvis):
    imagecodecs.imwrite("deep.png", noise(9, 9, dtype=np.uint16) * 600)
    assert "16-bit" in tvis("restore", "deep.png", "-o", "a.jpg", *UNCHANGED, "-q").err
    assert read("a.jpg") == pytest.approx(read("deep.png"), abs=0.02)
    tvis(
        "restore", "deep.png", "-o", "b.jpg", "--depth", "16", *UNCHANGED, ok=False
    ).assert_one_line(2, "JPEG")
    save("clear.png", np.dstack([coffee(9), camera(9)]), icc_profile=PROFILE)
    tvis("restore", "clear.png", "-o", "b.jpg", *UNCHANGED, ok=False).assert_one_line(
        1, "transparency"
    )
    assert "ICC" in tvis("restore", "clear.png", "-o", "a.npy", *UNCHANGED).err
    tifffile.imwrite("stack.tif", noise(2, 9, 9))
    tvis("restore", "stack.tif", "-o", "b.png", *UNCHANGED, ok=False).assert_one_line(1, "2 pages")
    assert not list(Path().glob("b.*"))


def test_depth_and_format_options(tvis):
    save("a.png", camera(16))
    tvis("restore", "a.png", "--depth", "16", *UNCHANGED)
    assert np.array_equal(Image.open("a_restored.png"), as_bytes(camera(16)) * np.uint16(257))
    tvis("restore", "a.png", "--depth", "32", "--format", "tiff", *UNCHANGED)
    assert tifffile.imread("a_restored.tif") == pytest.approx(camera(16))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (b"P1\n# bits\n3 2\n101\n0 1 0\n", [[0, 255, 0], [255, 0, 255]]),
        (b"P2 3 1 # note\n 15\n0 5 15", [[0, 85, 255]]),
        (b"P5 2 1 1023\n\x00\x00\x03\xff", [[0, 255]]),
        (b"P4 3 1\n\xa0", [[0, 255, 0]]),
    ],
)
def test_netpbm_variants(tvis, text, expected):
    Path("a.pnm").write_bytes(text)
    tvis("restore", "a.pnm", *UNCHANGED)
    tvis("restore", "a_restored.pnm", "-o", "a.png", "--depth", "8", *UNCHANGED)
    assert np.array_equal(Image.open("a.png"), expected)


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


@pytest.mark.parametrize(
    "extension", ["png", "jpg", "tif", "webp", "bmp", "gif", "ppm", "fits", "npy"]
)
@pytest.mark.parametrize("kept", [0.02, 0.6])
def test_a_truncated_file_is_one_line(tvis, extension, kept):
    save("whole.png", coffee(100))
    tvis("restore", "whole.png", "-o", f"a.{extension}", "--no-log", *UNCHANGED)
    whole = Path(f"a.{extension}").read_bytes()
    Path(f"cut.{extension}").write_bytes(whole[: int(kept * len(whole))])
    tvis("restore", f"cut.{extension}", *QUICKLY, ok=False).assert_one_line(1, f"cut.{extension}")
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize("options", [{"metadata": None}, {}, {"imagej": True}, {"ome": True}])
def test_a_stack_cut_short_is_not_taken_for_a_shorter_stack(tvis, options):
    tifffile.imwrite("a.tif", noise(12, 40, 40), **options)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:9000])
    tvis("restore", "a.tif", *UNCHANGED, ok=False).assert_one_line(1, "a.tif", "truncated")


def test_a_pickle_is_never_loaded(tvis):
    np.save("a.npy", np.array([[{}]]), allow_pickle=True)
    tvis("restore", "a.npy", *UNCHANGED, ok=False).assert_one_line(1, "a.npy", "pickled")


def test_a_huge_size_is_refused_from_the_header(tvis):
    save("a.png", camera(8))
    data = bytearray(Path("a.png").read_bytes())
    data[16:24] = struct.pack(">II", 90000, 90000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    Path("huge.png").write_bytes(data)
    tvis("restore", "huge.png", *QUICKLY, ok=False).assert_one_line(1, "huge.png", "--max-pixels")
    tvis("restore", "a.png", *QUICKLY, "--max-pixels", "50", ok=False).assert_one_line(1, "limit")
