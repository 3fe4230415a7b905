"""Flags, masks, labels and weights, which describe a picture and are not one."""

import re

import numpy as np

from tvis_cli.model.arrays import Array

_NAME = re.compile(
    r"(?<![a-z])(flags?|dq|bpm|(dq|bad|seg)?masks?|labels?|seg(map)?|weights?|wht|wtmap|i?var|"
    r"invvar|variance|rms|err)(?![a-z])"
)
_MIN_SHARE_IN_PATCHES = 0.7
_MOST_FLAG_VALUES = 32
_MIN_SHARE_OF_GAPS = 0.3  # between the values that flags take
# In deviations of the noise: a weight map falls this far at sources and defects, and never rises.
_MIN_DIP = 20
_MAX_RISE = 7


def is_named_as_map(stem: str) -> bool:
    return bool(_NAME.search(stem.lower()))


def is_in_patches(plane: Array) -> bool:
    """Whether what differs from the ground comes in patches of exactly one value."""
    is_marked = plane[:, 1:] != np.nanmedian(plane)
    is_same = plane[:, 1:] == plane[:, :-1]
    return bool(is_marked.any() and is_same[is_marked].mean() > _MIN_SHARE_IN_PATCHES)


def is_labels_or_flags(plane: Array) -> bool:
    """Counted photons are whole numbers too, but fill their range and vary from pixel to pixel."""
    values = np.unique(plane[np.isfinite(plane)])
    if (values != np.rint(values)).any():
        return False
    if len(values) <= 2:
        return True
    steps = np.diff(values)
    has_gaps = np.mean(steps > 1.5 * steps.min()) > _MIN_SHARE_OF_GAPS
    return bool(len(values) <= _MOST_FLAG_VALUES and has_gaps) or is_in_patches(plane)


def is_weights(plane: Array) -> bool:
    known = plane[np.isfinite(plane) & (plane != 0)]
    if not known.size or known.min() < 0:
        return False
    level, upper, highest = np.quantile(known, (0.5, 0.84, 1))
    noise = upper - level
    return bool(level - known.min() > _MIN_DIP * noise and highest - level <= _MAX_RISE * noise)
