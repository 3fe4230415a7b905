"""Regular patterns that recording leaves in a picture: JPEG's blocks, interlacing and mosaics."""

import math

import numpy as np

from tvis_cli.errors import Notice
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

INTERLACED = Notice(
    "interlaced",
    "it looks interlaced, and sharpening makes the combs worse; deinterlace it first, such as with "
    "ffmpeg -vf yadif",
)
_COMB_SIDE = 12
_MOST_BLOCKS = 4000
_LEAST_STRIDE = 6
# In a combed block, rows differ this many times more from the next as from the one after...
_MIN_COMBING = 2.0
# ...by this share of the picture's range, and by more than columns do, unlike a dither.
_MIN_DEPTH = 0.03
_MIN_COMBED_SHARE = 0.005
_MIN_COMBED_BLOCKS = 4
# In standard errors: no scene is this much brighter in every second pixel of a row.
_PATTERNED = 8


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
    """JPEG's error as a sigma, from the seams between its blocks in some rows and columns.

    Compression wipes the noise from flat areas, where every other estimate looks for it, and leaves
    its own error in busy ones. The seams survive in any file that the picture was saved to since.
    """
    step = math.ceil(math.prod(planes.shape) / _SAMPLED_PIXELS) | 1
    rows, columns = planes.plane(np.s_[::step, :], index), planes.plane(np.s_[:, ::step], index).T
    return math.sqrt(_excess_at_seams(rows) * _excess_at_seams(columns)) / _ROUGHNESS_A_SIGMA


def is_interlaced(planes: Planes) -> bool:
    """Whether it is a video frame whose odd and even rows were taken at different times."""
    blocks = planes.blocks(0, _COMB_SIDE, _MOST_BLOCKS, _LEAST_STRIDE)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    if not len(blocks):
        return False
    steps = np.diff(blocks, axis=1)
    # A comb's steps go up and down by turns, so only their alternating part counts.
    teeth = np.abs(np.einsum("nij,i->nj", steps, (-1.0) ** np.arange(_COMB_SIDE - 1))).mean(axis=1)
    teeth /= _COMB_SIDE - 1
    within_fields = np.abs(blocks[:, 2:] - blocks[:, :-2]).mean(axis=(1, 2))
    across = np.abs(np.diff(blocks, axis=2)).mean(axis=(1, 2))
    least = np.maximum(_MIN_COMBING * within_fields, _MIN_DEPTH * np.ptp(blocks))
    combed = np.count_nonzero(teeth > np.maximum(least, across))
    return bool(combed >= max(_MIN_COMBED_SHARE * len(blocks), _MIN_COMBED_BLOCKS))


def is_mosaic(plane: Array) -> bool:
    """Whether it is a colour sensor's Bayer mosaic, which has not been demosaiced."""
    rows, columns = (length // 2 * 2 for length in plane.shape)
    if min(rows, columns) < 8:
        return False
    step = 2 * max(rows // 512, 1)
    upper, lower = (plane[start:rows:step, :columns].astype(float) for start in (0, 1))
    for lines in (upper, lower):
        differences = (lines[:, :-2:2] + lines[:, 2::2]) / 2 - lines[:, 1:-1:2]
        known = differences[np.isfinite(differences)]
        if known.size and abs(known.mean()) * known.size**0.5 > _PATTERNED * known.std():
            return True
    return False
