"""NumPy arrays, never pickled. The file names no axes, so its shape is read by one fixed rule.

A last axis of 1 to 4 after two others holds samples: grey, two channels, RGB or RGBA.
Any axes before the image's two are a stack.
"""

import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from tvis_cli.files.picture import Frames, Page, Picture, UnsupportedError
from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import Depth


def _mapped(path: Path) -> Array:
    try:
        array: Array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise UnsupportedError("it holds pickled objects; save a numeric array") from error
        raise
    if array.dtype.kind not in "buif" or array.dtype.itemsize > 8:
        raise UnsupportedError(f"it holds {array.dtype} values; save real numbers")
    if array.size == 0 or array.ndim == 0:
        raise UnsupportedError(f"its shape is {array.shape}; save an array with rows and columns")
    return array


def read(path: Path, resources: ExitStack) -> Picture:
    array = _mapped(path)
    full = np.atleast_2d(array).shape
    if len(full) == 2 or full[-1] > 4:
        full = (*full, 1)
    stack_shape, shape, depth = full[:-3], (full[-3], full[-2], full[-1]), Depth.of(array.dtype)

    def load(index: tuple[int, ...]) -> Array:
        # A fresh mapping each time, so that a long stack never stays resident.
        return np.array(_mapped(path).reshape(full)[index], depth.dtype, order="C")

    colour, colours = {1: ("grey", 1), 2: ("channels", 2)}.get(shape[2], ("rgb", 3))
    pages = [
        Page(shape, depth, partial(load, index), colour, colours)
        for index in np.ndindex(stack_shape)
    ]
    notes = ["a last axis of 4 is taken as RGBA, and alpha passes through"] * (shape[2] == 4)
    return Picture("npy", pages, native=array.shape, stack_shape=stack_shape, notes=notes)


def write(stream: BinaryIO, picture: Picture, frames: Frames) -> None:
    page, count = picture.pages[0], len(picture.pages)
    stack = picture.stack_shape if math.prod(picture.stack_shape) == count else (count,)
    shape = picture.native or (*stack, *page.shape[: 2 if page.shape[2] == 1 else 3])
    descr = npy_format.dtype_to_descr(page.depth.dtype)
    npy_format.write_array_header_1_0(
        stream, {"descr": descr, "fortran_order": False, "shape": tuple(map(int, shape))}
    )
    for frame in frames:
        stream.write(np.ascontiguousarray(frame).data)
