"""NumPy arrays, never pickled. The file names no axes, so its shape is read by one fixed rule.

A last axis of 1 to 4 after two others holds samples: grey, two channels, RGB or RGBA.
Any axes before the image's two are a stack.
"""

import math
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats.npy import FORMAT
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Page, Picture, Stack
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.samples import Storage

ArrayShape = tuple[int, ...]


def _header(stream: Any) -> tuple[ArrayShape, bool, np.dtype[Any]]:
    if npy_format.read_magic(stream) == (1, 0):
        return npy_format.read_array_header_1_0(stream)
    return npy_format.read_array_header_2_0(stream)


def _holds_objects(path: Path) -> bool:
    with path.open("rb") as stream:
        return _header(stream)[2].hasobject


def end_of(data: Any, start: int) -> int:
    data.seek(start)
    shape, _, dtype = _header(data)
    return int(data.tell() + math.prod(shape) * dtype.itemsize)


def _mapped(path: Path) -> Array:
    array: Array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.kind not in "buif" or array.dtype.itemsize > 8:
        raise UnsupportedError(f"it holds {array.dtype} values; save real numbers")
    if array.size == 0 or array.ndim == 0:
        raise UnsupportedError(f"its shape is {array.shape}; save an array with rows and columns")
    return array


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[ArrayShape]:
    if _holds_objects(path):
        raise UnsupportedError("it holds pickled objects; save a numeric array")
    array = _mapped(path)
    full = np.atleast_2d(array).shape
    if len(full) == 2 or full[-1] > 4:
        full = (*full, 1)
    stack_shape, shape, storage = full[:-3], (full[-3], full[-2], full[-1]), Storage.of(array.dtype)

    limits.check(shape[0], shape[1], math.prod(stack_shape))

    def load(index: tuple[int, ...], window: Window = ()) -> Array:
        # A fresh mapping each time, so that a long stack never stays resident.
        return np.array(_mapped(path).reshape(full)[index][window], storage.dtype, order="C")

    pages = [
        replace(Page.plain(shape, storage, own), load_window=own, stack=Stack(key=at[:-1]))
        for at in np.ndindex(stack_shape)
        for own in [partial(load, at)]
    ]
    notes = []
    if shape[2] == 2:
        pages = [replace(page, colour="channels", colours=2) for page in pages]
    elif shape[2] == 4:
        notes.append(
            Notice("layout-changed", "a last axis of 4 is taken as RGBA, and alpha passes through")
        )
    return Picture(
        format=FORMAT, pages=pages, native=array.shape, stack_shape=stack_shape, notes=notes
    )


def write(stream: BinaryIO, picture: Picture[ArrayShape], frames: Frames) -> None:
    page, count = picture.pages[0], len(picture.pages)
    stack = picture.stack_shape if math.prod(picture.stack_shape) == count else (count,)
    shape = picture.native or (*stack, *page.shape[: 2 if page.shape[2] == 1 else 3])
    descr = npy_format.dtype_to_descr(page.storage.dtype)
    npy_format.write_array_header_1_0(
        stream, {"descr": descr, "fortran_order": False, "shape": tuple(map(int, shape))}
    )
    for frame in frames:
        stream.write(np.ascontiguousarray(frame).data)
