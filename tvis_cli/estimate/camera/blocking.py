"""JPEG's error, from the seams between its blocks.

Compression wipes the noise from flat areas, where every other estimate looks for it, and leaves its
own error in busy ones. The seams show that error, in any file that the picture was saved to since.
"""

import math

import numpy as np

from tvis_cli.model.arrays import Array, ranked_at
from tvis_cli.model.planes import Planes

_BLOCK = 8
# One of the eight positions is this much rougher than the rest only where there are seams.
_SEAMS = 1.06
# The excess roughness at a seam, in the sigma of the white noise that needs as much smoothing.
_ROUGHNESS_A_SIGMA = 3.4
# Bends beyond this quantile are edges of the scene, which may fall on any one position.
_SCENE_QUANTILE = 0.95
_FEWEST_BLOCKS = 8
_SAMPLED_PIXELS = 150_000


def _excess_at_seams(lines: Array) -> float:
    bends = np.abs(np.diff(lines.astype(float), 3))
    count = bends.shape[1] // _BLOCK
    blocks = bends[:, : count * _BLOCK].reshape(-1, _BLOCK)
    if not np.isfinite(blocks).all():
        blocks = blocks[np.isfinite(blocks).all(axis=1)]
    if count < _FEWEST_BLOCKS or len(blocks) < _FEWEST_BLOCKS**3:
        return 0.0
    by_position = np.minimum(blocks, ranked_at(blocks.ravel(), _SCENE_QUANTILE)).mean(axis=0)
    seam, usual = by_position.max(), np.median(by_position)
    return math.sqrt(seam**2 - usual**2) if seam > _SEAMS * usual else 0.0


def blocking_in(planes: Planes, index: int) -> float:
    """As a sigma, from some whole rows and some whole columns."""
    step = math.ceil(math.prod(planes.shape) / _SAMPLED_PIXELS) | 1
    rows, columns = planes.plane(np.s_[::step, :], index), planes.plane(np.s_[:, ::step], index).T
    return math.sqrt(_excess_at_seams(rows) * _excess_at_seams(columns)) / _ROUGHNESS_A_SIGMA
