"""Every public test file comes back whole, as seen by readers that are not ours."""

import re

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import KNOWN_NOISE, QUICKLY, UNCHANGED, data_files
from PIL import Image, ImageSequence

from tvis_cli import restore
from tvis_cli.files.reading import open_picture

KEPT_INFO = (
    "icc_profile",
    "exif",
    "xmp",
    "gamma",
    "chromaticity",
    "dpi",
    "aspect",
    "comment",
    "photoshop",
    "progressive",
    "Title",
    "Author",
    "srgb",
)
RENEWED = ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
KEPT_TAGS = (269, 274, 305, 306, 315, 318, 319, 338, 700, 33723, 34377, 34665, 34675, 50838, 50839)


def _tiff(path):
    with tifffile.TiffFile(path) as file:
        pages, first = [page.aspage() for page in file.pages], file.pages.first
        pixels = [
            page.colormap.T[page.asarray().astype(int)]
            if page.photometric == 3 and not file.is_imagej
            else page.asarray()
            for page in pages
        ]
        facts = {code: repr(first.tags.valueof(code)) for code in KEPT_TAGS}
        facts |= {
            "axes": file.series[0].axes.replace("S", ""),
            "imagej": repr(file.imagej_metadata),
        }
        facts |= {"resolution": first.resolution, "order": file.byteorder, "big": file.is_bigtiff}
        if file.is_ome:
            ome = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            facts["ome"] = {key: value for key, value in ome.items() if key != "TiffData"}
    return pixels, facts


def _fits(path):
    with fits.open(path, checksum=True) as hdus:
        cards = [(c.keyword, c.value) for c in hdus[0].header.cards if c.keyword not in RENEWED]
        return [np.array(hdus[0].data)], {"header": cards}


def _pillow(path):
    with Image.open(path) as image:
        facts = {key: image.info.get(key) for key in KEPT_INFO}
        if image.format == "PNG":
            return [imagecodecs.png_decode(path.read_bytes())], facts
        if image.format in ("JPEG", "MPO", "PPM"):
            return [np.asarray(image)], facts
        frames = [
            (np.asarray(f.convert("RGBA")), f.info.get("duration", 0))
            for f in ImageSequence.Iterator(image)
        ]
    return [pixels for pixels, _ in frames], facts | {"durations": [ms for _, ms in frames]}


def contents(path):
    return {".tif": _tiff, ".tiff": _tiff, ".fits": _fits}.get(path.suffix, _pillow)(path)


def without_history(facts):
    if 305 in facts:
        software = re.sub(r"(; )?Restored by tvis [^'\"]*", "", facts[305])
        return facts | {305: "None" if software == "''" else software}
    if "header" in facts:
        return {"header": [c for c in facts["header"] if any(c) and "by tvis" not in str(c[1])]}
    is_ours = (facts["comment"] or b"").startswith(b"Restored by tvis")
    return facts | {"comment": None} if is_ours else facts


def restored_in_memory(page, storage):
    """What two steps should give, by a way that passes through no writer."""
    pixels = page.upright(page.load())[..., : page.colours] / page.scale.unit
    options = {"lam": 0.002, "tol": 0, "max_iter": 2, "channel_axis": 2, "margins": "restore"}
    channels = "opponent" if page.colour == "rgb" else "separate"
    image = (
        restore(pixels, "gaussian:1", channels=channels, noise_sigma=0.01, **options).image
        * page.scale.unit
    )
    return page.as_stored(image if storage.is_float else image.clip(*storage.range))


@pytest.mark.filterwarnings("error:.*[Cc]hecksum")
# The large photographs differ only in their orientation, which has a test of its own.
@pytest.mark.parametrize(
    "path", data_files("formats/[!e]*/*.*") + data_files("formats/exif/*_6.jpg")
)
def test_comes_back_whole_and_survives_a_restoration(path, tvis, tmp_path):
    same, restored = tmp_path / f"same{path.suffix}", tmp_path / f"restored{path.suffix}"
    tvis("restore", path, "-o", same, *UNCHANGED, *KNOWN_NOISE)
    (before, facts), (after, kept) = contents(path), contents(same)
    assert kept == facts
    assert [(a.shape, a.dtype) for a in after] == [(b.shape, b.dtype) for b in before]
    for a, b in zip(after, before, strict=True):
        if path.suffix in (".jpg", ".mpo"):
            assert np.abs(a.astype(int) - b).mean() < 1
        elif path.suffix == ".gif":
            assert np.array_equal(a * (a[..., 3:] > 0), b * (b[..., 3:] > 0))
        else:
            assert np.array_equal(a, b, equal_nan=True)
    if path.suffix == ".png":
        assert same.read_bytes()[16:26] == path.read_bytes()[16:26]  # size, depth and colour type

    ran = tvis(
        "restore",
        path,
        "-o",
        restored,
        *QUICKLY,
        *KNOWN_NOISE,
        "--max-iter",
        2,
        "--margins",
        "restore",
    )
    assert without_history(contents(restored)[1]) == without_history(facts)
    with open_picture(path) as source, open_picture(restored) as result:
        for old, new in zip(source.pages, result.pages, strict=True):
            assert new.shape == old.shape
            assert new.storage == old.storage or "written as floating point" in ran.err
            a, b = new.load(), old.load()
            assert np.array_equal(a[..., old.colours :], b[..., old.colours :])
            if old.colours:
                shown = b[..., -1] > 0 if old.has_alpha else np.s_[:]
                expected = restored_in_memory(old, new.storage)[shown]
                error = np.abs(a[..., : old.colours][shown] - expected)
                if path.suffix in (".jpg", ".mpo", ".gif"):
                    assert error.mean() < (6 if path.suffix == ".gif" else 2)
                else:
                    rounding = 0 if old.storage.is_float else 1.5  # a PNG's colour key takes one
                    assert np.nanmax(error) <= rounding + 1e-5 * np.nanmax(np.abs(expected))


@pytest.mark.parametrize("path", data_files("formats/exif/*.jpg"))
def test_every_orientation_is_turned_as_a_viewer_turns_it(path, tvis):
    from PIL import ImageOps

    tvis("restore", path, "-o", "upright.npy", *UNCHANGED, *KNOWN_NOISE)
    assert np.array_equal(np.load("upright.npy"), ImageOps.exif_transpose(Image.open(path)))
