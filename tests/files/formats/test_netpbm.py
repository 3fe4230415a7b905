from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import UNCHANGED, noise
from PIL import Image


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


@pytest.mark.parametrize("meaning", [b"CMYK", b"STOKES"])
def test_four_samples_of_a_pam_need_not_be_rgba(tvis, meaning):
    head = b"P7\nWIDTH 5\nHEIGHT 4\nDEPTH 4\nMAXVAL 255\nTUPLTYPE %b\nENDHDR\n" % meaning
    Path("a.pam").write_bytes(head + noise(4, 5, 4).tobytes())
    tvis("restore", "a.pam", *UNCHANGED)
    assert Path("a_restored.pam").read_bytes() == Path("a.pam").read_bytes()
    tvis("restore", "a.pam", "-o", "a.png", *UNCHANGED, ok=False).assert_one_line(1, "TIFF")
    tvis("restore", "a.pam", "-o", "a.tif", *UNCHANGED)
    assert tifffile.TiffFile("a.tif").pages[0].photometric == (5 if meaning == b"CMYK" else 1)
