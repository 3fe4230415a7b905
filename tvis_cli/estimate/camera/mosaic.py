"""Whether a plane is still a colour sensor's mosaic."""

import numpy as np

from tvis_cli.model.arrays import Array

# In standard errors: no scene is this much brighter in every second pixel of a row.
_PATTERNED = 8


def is_mosaic(plane: Array) -> bool:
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
