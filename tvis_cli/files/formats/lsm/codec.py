"""LSM through tifffile. Its second series is only thumbnails."""

import math
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from tvis_cli.files.formats.acquisition import Acquisition, Channel, Place, picture_of, plane_in
from tvis_cli.files.formats.lsm import FORMAT
from tvis_cli.files.formats.objectives import from_name, with_lasers
from tvis_cli.files.lengths import micrometres
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import CONFOCAL, number_in, stated


def _channel(record: dict[str, Any], number: int) -> Channel:
    names = (record.get("ChannelColors") or {}).get("ColorNames", ())
    bands = record.get("ChannelWavelength")
    middle = 1e9 * np.mean(bands[number]) if bands is not None and number < len(bands) else None
    scan = record.get("ScanInformation") or {}
    lasers = (
        one for track in scan.get("Tracks", ()) for one in track.get("IlluminationChannels", ())
    )
    lines = [one["Wavelength"] for one in lasers if one.get("Wavelength")]
    microscope = from_name(scan.get("Objective", ""))
    emission = stated(middle, "the middle of the detector's band")
    name = str(names[number]) if number < len(names) else ""
    return Channel(name, with_lasers(microscope._replace(kind=CONFOCAL, emission=emission), lines))


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    file = resources.enter_context(tifffile.TiffFile(path))
    series: Any = file.series[0]
    record = file.lsm_metadata or {}
    axes, shape = series.get_axes(False), series.get_shape(False)
    if series.keyframe.size * len(series) != math.prod(shape):
        raise ValueError("some of its pages are missing")
    outer = next(n for n in range(len(shape)) if math.prod(shape[n:]) == series.keyframe.size)

    @lru_cache(maxsize=1)  # a page holds every channel
    def page(number: int) -> Array:
        return np.asarray(series[number].asarray(maxworkers=1)).reshape(shape[outer:])

    def plane(place: Place, window: Window) -> Array:
        number = np.ravel_multi_index([place[axis] for axis in axes[:outer]], shape[:outer])
        return plane_in(page(int(number)), axes[outer:], place, window)

    across, down, deep = (micrometres(record.get(f"VoxelSize{axis}"), "m") for axis in "XYZ")
    acquisition = Acquisition(
        sizes=dict(zip(axes, shape, strict=True)),
        dtype=series.dtype,
        read=plane,
        steps=Steps(across, down, deep, number_in(record.get("TimeIntervall"))),
        channel_at=lambda place: _channel(record, place["C"]),
    )
    return picture_of(FORMAT, [acquisition], limits)
