"""Putting a result back into the input's palette."""

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.model.arrays import Array

PALETTE_NOTE = Notice(
    "palette-left-out",
    "the result has colours outside the input's palette, so it is written without one",
)


def palette_indices(frame: Array, palette: Array) -> Array | None:
    """Each pixel's entry in `palette`, or None if some colour is not in it."""
    shifts = (8 * frame.itemsize * np.arange(frame.shape[2])).astype(np.uint64)

    def keys(colours: Array) -> Array:
        return np.bitwise_or.reduce(colours.astype(np.uint64) << shifts, axis=-1)

    known, entries = np.unique(keys(palette), return_index=True)
    indices = np.empty(frame.shape[:2], np.uint8 if len(palette) <= 256 else np.uint16)
    for row, out in zip(frame, indices, strict=True):
        wanted = keys(row)
        found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        if (known[found] != wanted).any():
            return None
        out[:] = entries[found]
    return indices
