from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from helpers import UNCHANGED, noise
from PIL import Image, PngImagePlugin


def test_sixteen_bit_rgb_png_keeps_1000_and_1001(tvis):
    pixels = np.full((6, 7, 3), 1000, np.uint16)
    pixels[:, 4:] = 1001
    imagecodecs.imwrite("deep.png", pixels)
    tvis("restore", "deep.png", *UNCHANGED)
    assert np.array_equal(imagecodecs.imread("deep_restored.png"), pixels)


@pytest.mark.parametrize(
    "options", [{}, {"save_all": True}, {"save_all": True, "default_image": True}]
)
def test_chunks_are_kept_unless_they_are_unsafe_to_copy(tvis, options):
    info = PngImagePlugin.PngInfo()
    info.add_text("Title", "Harbour")
    for kind, data in ((b"cICP", b"\x0c\x0d\0\1"), (b"prVt", b"any"), (b"prVT", b"digest")):
        info.add(kind, data)
    first, *rest = (Image.fromarray(noise(9, 9) + n) for n in (0, 50, 90))
    first.save("a.png", pnginfo=info, append_images=rest if options else [], duration=40, **options)
    assert "prVT" in tvis("restore", "a.png", *UNCHANGED).err
    written = Path("a_restored.png").read_bytes()
    assert [written.count(kind) for kind in (b"cICP", b"prVt", b"prVT", b"Harbour")] == [1, 1, 0, 1]
    old, new = Image.open("a.png"), Image.open("a_restored.png")
    assert (new.n_frames, new.default_image) == (old.n_frames, old.default_image)
    said = tvis("restore", "a.png", "-o", "a.tif", *UNCHANGED).err
    assert "CICP" in said
    assert "PNG text" in said
