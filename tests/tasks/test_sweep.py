import numpy as np
import pytest
from helpers import read
from PIL import Image

from tvis_cli.reports import sheet


@pytest.mark.parametrize("vary", ["lambda", "L", "size", "angle", "refine"])
def test_a_sweeps_labels_reproduce_its_panels(tvis, blurred, monkeypatch, vary):
    panels, compose = [], sheet.compose
    monkeypatch.setattr(
        sheet, "compose", lambda shown, columns: panels.extend(shown) or compose(shown, columns)
    )
    tvis("sweep", blurred, "--blur", "motion:5,20", "--vary", vary, "--crop", "30,20,50,40")
    assert sum(panel.marked for panel in panels) == 1
    assert len({panel.label for panel in panels}) == len(panels) > (3 if vary == "refine" else 5)
    assert len({panel.pixels.tobytes() for panel in panels}) >= len(panels) - 1
    written = np.asarray(Image.open("a_sweep.png"))[..., 0].tobytes()
    for panel in panels:
        assert panel.pixels[20].repeat(4).tobytes() in written  # enlarged four times
    for panel in panels[1:]:
        tvis("restore", blurred, *panel.label.partition("(")[0].split())
        assert np.abs(read("a_restored.png")[20:60, 30:80] - panel.pixels / 255).mean() < 2e-3
