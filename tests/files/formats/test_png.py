import imagecodecs
import numpy as np
from helpers import UNCHANGED


def test_sixteen_bit_rgb_png_keeps_1000_and_1001(tvis):
    pixels = np.full((6, 7, 3), 1000, np.uint16)
    pixels[:, 4:] = 1001
    imagecodecs.imwrite("deep.png", pixels)
    tvis("restore", "deep.png", *UNCHANGED)
    assert np.array_equal(imagecodecs.imread("deep_restored.png"), pixels)
