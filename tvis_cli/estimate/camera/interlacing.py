"""A video frame whose odd and even rows were taken at different times."""

import numpy as np

from tvis_cli.model.planes import Planes
from tvis_cli.notice import Notice

INTERLACED = Notice(
    "interlaced",
    "it looks interlaced, and sharpening makes the combs worse; deinterlace it first, such as with "
    "ffmpeg -vf yadif",
)

_SIDE = 12
_MOST_BLOCKS = 4000
_LEAST_STRIDE = 6
# In a combed block, rows differ this many times more from the next as from the one after...
_MIN_COMBING = 2.0
# ...by this share of the picture's range, and by more than columns do, unlike a dither.
_MIN_DEPTH = 0.03
_MIN_COMBED_SHARE = 0.005
_MIN_COMBED_BLOCKS = 4


def is_interlaced(planes: Planes) -> bool:
    blocks = planes.blocks(0, _SIDE, _MOST_BLOCKS, _LEAST_STRIDE)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    if not len(blocks):
        return False
    steps = np.diff(blocks, axis=1)
    # A comb's steps go up and down by turns, so only their alternating part counts.
    teeth = np.abs(np.einsum("nij,i->nj", steps, (-1.0) ** np.arange(_SIDE - 1))).mean(axis=1)
    teeth /= _SIDE - 1
    within_fields = np.abs(blocks[:, 2:] - blocks[:, :-2]).mean(axis=(1, 2))
    across = np.abs(np.diff(blocks, axis=2)).mean(axis=(1, 2))
    least = np.maximum(_MIN_COMBING * within_fields, _MIN_DEPTH * np.ptp(blocks))
    combed = np.count_nonzero(teeth > np.maximum(least, across))
    return bool(combed >= max(_MIN_COMBED_SHARE * len(blocks), _MIN_COMBED_BLOCKS))
