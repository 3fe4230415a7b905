"""Recognising the subject and deciding the plan share what they find."""

import numpy as np
import pytest
import tifffile
from helpers import SAMPLES

from tvis_cli import restore
from tvis_cli.estimate.blur.stars import search
from tvis_cli.estimate.margins import find


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize("border", [0, 20])
def test_stars_and_margins(monkeypatch, border):
    stars = counted(monkeypatch, search, "measure_stars")
    borders, marks = (counted(monkeypatch, find, name) for name in ("find_borders", "find_marks"))
    frame = np.pad(tifffile.imread(SAMPLES / "star_field.tif")[:200, :231], border)
    assert restore(frame, max_iter=1).blur == "stars"
    assert len(stars) == 1
    # Once the blur is known, they are looked for again only by a test that depends on it.
    assert len({abruptness for _, abruptness in borders}) == len(borders)
    assert [is_guess for *_, is_guess in marks] == [True, False]
