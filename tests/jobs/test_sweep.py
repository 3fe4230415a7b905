import numpy as np
import pytest
from helpers import read, save
from PIL import Image

from benchmarks.traits import TRAITS, shapes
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


def test_the_marked_panel_is_what_restore_gives_a_burnt_out_sky(tvis, monkeypatch):
    panels = []
    monkeypatch.setattr("tvis_cli.jobs.sweep.write_sheet", lambda *args: panels.extend(args[2]))
    case = TRAITS["Burnt-out sky"](shapes(11, 150), "disk:4", np.random.default_rng(0))
    tvis("sweep", save("a.png", case.observed), "--blur", "disk:4", "--values", "0.01")
    tvis("restore", "a.png", "--blur", "disk:4")
    (marked,) = (panel for panel in panels if panel.marked)
    assert "--clipped" in marked.label
    assert marked.pixels / 255 == pytest.approx(read("a_restored.png"), abs=2.01 / 255)
