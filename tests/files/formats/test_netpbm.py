from pathlib import Path

import numpy as np
import pytest
from helpers import UNCHANGED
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
