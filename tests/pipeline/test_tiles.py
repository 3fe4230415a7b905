import numpy as np
import pytest
from helpers import camera, degraded

from tvis_cli import restore
from tvis_cli.pipeline.memory import PROCESS_BYTES


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"boundary": "periodic"},
        {"boundary": "replicate"},
        {"noise": "impulse", "lam": 0.3},
        {"noise": "poisson"},
        {"nonnegative": True, "clipped": True, "mask": np.eye(164, 171)},
    ],
)
def test_tiles_leave_no_seam(monkeypatch, options):
    monkeypatch.setattr("tvis_cli.pipeline.tiling._SMALLEST_CORE", 70)
    observed = degraded(camera(170), "gaussian:0.7", 0.01)[0]
    whole = restore(observed, "gaussian:0.7", **options)
    seen = []
    tiled = restore(
        observed, "gaussian:0.7", max_memory=PROCESS_BYTES, progress=seen.append, **options
    )
    assert sum(row.iteration == 1 for row in seen) == 4
    assert tiled.lam == whole.lam
    assert len(tiled.history) == tiled.iterations
    difference = 255 * np.abs(tiled.image - whole.image)
    for lines in (difference.mean(axis=0), difference.mean(axis=1)):
        assert lines[1:-1].max() < 0.25
        assert lines.max() < 0.5  # the outermost pixels settle last
