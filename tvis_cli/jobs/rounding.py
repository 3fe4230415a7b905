"""Rounding a faint, smooth result, where the errors of neighbouring pixels do not cancel."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Storage

_BLOCK = 16  # pixels a side
_MAX_BIAS = 0.02  # of a block's light
_CHANCE_BIAS = 0.08  # in levels. Independent errors stay under this in a block
_DIM = 0.5 / _MAX_BIAS  # levels, above which no rounding can matter
_GOLDEN_RATIO = 0.618034


def _block_means(values: Array) -> Array:
    *others, rows, columns, channels = values.shape
    height, width = min(rows, _BLOCK), min(columns, _BLOCK)
    whole = values[..., : rows - rows % height, : columns - columns % width, :]
    blocks = whole.reshape(*others, rows // height, height, -1, width, channels)
    return np.asarray(blocks.mean(axis=(-4, -2), dtype=float)).reshape(-1, channels)


def rounding_biases(values: Array, storage: Storage) -> bool:
    """Whether rounding or clipping would change some region's mean light. The channels come last.

    Light counts from the darkest region too, since that may be a camera's offset.
    """
    if storage.is_float:
        return False
    stored = np.rint(values).clip(*storage.range)
    means, errors = _block_means(values), np.abs(_block_means(stored - values))
    light = np.minimum(np.abs(means), means.mean(axis=0) - means.min(axis=0))
    return bool((errors > np.maximum(_MAX_BIAS * light, _CHANCE_BIAS)).any())


def is_dim(values: Array) -> bool:
    return bool(np.median(values[::_BLOCK, ::_BLOCK]) < _DIM)


def diffused(values: Array) -> Array:
    """Whole numbers with the same local means: each error is carried along its row."""
    whole = np.floor(values)
    phases = np.arange(len(values))[:, None, None] * _GOLDEN_RATIO % 1  # or rows would line up
    carried = np.floor(np.cumsum(np.nan_to_num(values - whole), axis=1, dtype=float) + phases)
    whole += np.diff(carried, axis=1, prepend=0)
    return np.asarray(whole)
