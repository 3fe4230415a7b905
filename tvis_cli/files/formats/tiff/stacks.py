"""How a TIFF's pages are arranged, and what ImageJ and OME say of their voxels and optics."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any
from xml.etree import ElementTree

import numpy as np

from tvis_cli.files.formats.ome.reading import Description
from tvis_cli.files.lengths import micrometres, seconds
from tvis_cli.files.picture import Series, Stack, Steps
from tvis_cli.model.microscope import number_in

# Axes that tifffile names when the file does not.
_UNNAMED = "IQ"
_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "um"}


def arrangement(series: Any) -> tuple[tuple[int, ...], str]:
    """The shape that a series' pages are arranged in, and its axes."""
    shape = series.shape
    outer = next(
        count for count in range(len(shape) + 1) if math.prod(shape[count:]) <= series.keyframe.size
    )
    return shape[:outer], series.axes[:outer]


def _imagej(file: Any, directory: Any) -> Steps:
    given = file.imagej_metadata or {}
    unit = str(given.get("unit") or _RESOLUTION_UNITS.get(directory.resolutionunit, ""))

    def pixel(tag: str, own_unit: str) -> float | None:
        count, length = directory.tags.valueof(tag, (0, 0))
        return micrometres(length / count if count else None, own_unit)

    # ImageJ leaves out a spacing of 1, but so do programs that do not know it.
    deep = micrometres(number_in(given.get("spacing")), str(given.get("zunit", unit)))
    down = pixel("YResolution", str(given.get("yunit", unit)))
    interval = seconds(number_in(given.get("finterval")), str(given.get("tunit", "s")))
    return Steps(pixel("XResolution", unit), down, deep, interval)


def description_of(file: Any, own: str | None) -> Description | None:
    is_described = any(one.kind == "ome" for one in file.series)
    if not is_described:
        return None
    root = ElementTree.fromstring(own or file.ome_metadata)
    for image in root.findall("{*}Image"):
        if image.find("{*}Pixels/{*}TiffData") is None:  # it has no series
            root.remove(image)
    return Description(root)


def series_of(file: Any, order: list[int]) -> tuple[Series, ...]:
    """If they account for all pages, in that order."""
    members = [member and member.index for one in file.series for member in one]
    if members != order or any(one.kind == "generic" for one in file.series):
        return ()
    return tuple(Series(*arrangement(one), one.name or "") for one in file.series)


def channels_and_stacks(
    file: Any, number: int, ome: Description | None
) -> Iterator[tuple[int, Stack | None]]:
    """For each page of a series."""
    series = file.series[number]
    shape, axes = arrangement(series)
    depth = axes.find("Z") if "Z" in axes else max(map(axes.rfind, _UNNAMED))

    @cache
    def calibration(channel: int) -> Stack:
        if ome is None or series.kind != "ome":
            return Stack(steps=_imagej(file, series.keyframe))
        name, microscope = ome.channel(number, channel)
        return Stack(steps=ome.steps(number), microscope=microscope, channel_name=name)

    for place in np.ndindex(shape):
        channel = place[axes.index("C")] if "C" in axes else 0
        if depth >= 0:
            yield (
                channel,
                calibration(channel)._replace(key=(number, place[:depth], place[depth + 1 :])),
            )
        elif shape or calibration(channel) != Stack():
            along = "time" if "T" in axes else "channels" if shape else ""
            yield channel, calibration(channel)._replace(along=along)
        else:
            yield channel, None
