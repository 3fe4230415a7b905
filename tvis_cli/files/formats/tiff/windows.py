"""A window of a grey page, from only the rows, strips or tiles that it touches."""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array, Window


def has_windows(directory: Any) -> bool:
    return bool(directory.samplesperpixel == 1 and directory.bitspersample % 8 == 0)


def _plain_rows(directory: Any, rows: range, plane: int) -> Array:
    handle, width = directory.parent.filehandle, directory.imagewidth
    start = (plane * directory.imagelength + rows.start) * width
    handle.seek(directory.dataoffsets[0] + start * directory.dtype.itemsize)
    samples = handle.read_array(
        directory.parent.byteorder + directory.dtype.char, len(rows) * width
    )
    return np.asarray(samples.reshape(len(rows), width, 1))


def window_of(directory: Any, plane: int, window: Window) -> Array:
    """`plane` counts on from the directory's own, in a stack that has only one."""
    rows, columns = range(directory.imagelength)[window[0]], range(directory.imagewidth)[window[1]]
    if directory.is_final:
        return _plain_rows(directory, rows, plane)[:, window[1]]
    (height, width), handle = directory.chunks[-2:], directory.parent.filehandle
    pixels = np.zeros((len(rows), len(columns), 1), directory.dtype)
    for top in range(rows.start - rows.start % height, rows.stop, height):
        for left in range(columns.start - columns.start % width, columns.stop, width):
            number = top // height * -(-directory.imagewidth // width) + left // width
            handle.seek(directory.dataoffsets[number])
            data = handle.read(directory.databytecounts[number])
            if len(data) < directory.databytecounts[number]:
                raise ValueError("the file ends early")
            if data:
                chunk = directory.decode(data, number, jpegtables=directory.jpegtables)[0][0]
                down, right = max(rows.start - top, 0), max(columns.start - left, 0)
                part = chunk[down : rows.stop - top, right : columns.stop - left]
                y, x = top + down - rows.start, left + right - columns.start
                pixels[y : y + part.shape[0], x : x + part.shape[1]] = part
    return pixels
