from pathlib import Path

import numpy as np
from helpers import QUICKLY
from PIL import Image


def test_plot_and_side_by_side(tvis, blurred):
    tvis("restore", blurred, *QUICKLY, "--plot", "p.svg", "--side-by-side", "s.png")
    assert "Objective" in Path("p.svg").read_text()
    pair = np.asarray(Image.open("s.png"))[..., 0].tobytes()
    for name in ("a.png", "a_restored.png"):
        assert np.asarray(Image.open(name))[60].tobytes() in pair
