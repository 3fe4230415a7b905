"""`tvis compile`: small restorations that together use every kernel, and so fill the cache."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Shape
from tvis_cli.model.blur import Blur
from tvis_cli.model.observation import Observation
from tvis_cli.model.spec import parse_blur
from tvis_cli.pipeline.drafting import drafted
from tvis_cli.pipeline.options import Options
from tvis_cli.pipeline.run import run


def _restore(blur: str, shape: Shape = (64, 64), has_margin: bool = False, **options: Any) -> None:
    """A picture of random squares, with or without pixels that are not picture."""
    random = np.random.default_rng(0)
    squares = np.kron(random.random(np.floor_divide(shape, 8)), np.ones((8,) * len(shape)))
    pixels = random.poisson(20 + 150 * squares).astype(np.uint8)[..., None]
    outside = np.eye(shape[0], shape[1]) > 0 if has_margin else None
    observation = Observation.of_array(pixels)
    draft = drafted(Options(max_iter=2, **options), Blur.described(parse_blur(blur)), None)
    run(replace(observation, outside=outside), draft)


_PICTURES = [
    partial(_restore, "disk:2", has_margin=has_margin, directions=directions, curve=curve)
    for has_margin in (False, True)
    for directions in (3, np.inf)
    for curve in ("none", "srgb")
]
EXERCISES = (
    partial(_restore, "shake", curve="none", refine="fast"),
    *_PICTURES,
    partial(_restore, "disk:2", (320, 320), curve="none"),
    partial(_restore, "disk:2", prior="hessian", noise="poisson"),
    partial(_restore, "disk:2", (320, 320), prior="hessian"),
    partial(_restore, "none", prior="hessian"),
    partial(_restore, "widefield:1.4,520", (16, 64, 64), voxel=(0.1, 0.3)),
    partial(_restore, "gaussian3d:1,1", (16, 32, 32), prior="tv"),
)
