"""How a TIFF's pages are arranged, and what ImageJ and OME say of their voxels and optics."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any
from xml.etree import ElementTree

import numpy as np

from tvis_cli.files.lengths import micrometres
from tvis_cli.files.picture import Stack

# Axes that tifffile names when the file does not.
_UNNAMED = "IQ"
_IMMERSIONS = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Air": 1.0}
_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "um"}


def arrangement(series: Any) -> tuple[tuple[int, ...], str]:
    """The shape that a series' pages are arranged in, and its axes."""
    shape = series.shape
    outer = next(
        count for count in range(len(shape) + 1) if math.prod(shape[count:]) <= series.keyframe.size
    )
    return shape[:outer], series.axes[:outer]


def _number(text: Any) -> float | None:
    try:
        return float(text) if 0 < abs(float(text)) < math.inf else None
    except (TypeError, ValueError):
        return None


def _imagej(file: Any, directory: Any) -> Stack:
    given = file.imagej_metadata or {}
    unit = str(given.get("unit") or _RESOLUTION_UNITS.get(directory.resolutionunit, ""))

    def pixel(tag: str, own_unit: str) -> float | None:
        count, length = directory.tags.valueof(tag, (0, 0))
        return micrometres(length / count if count else None, own_unit)

    # ImageJ leaves out a spacing of 1, but so do programs that do not know it.
    deep = micrometres(_number(given.get("spacing")), str(given.get("zunit", unit)))
    down = pixel("YResolution", str(given.get("yunit", unit)))
    return Stack.sized(pixel("XResolution", unit), down, deep)


def _attributes(parent: ElementTree.Element, path: str) -> dict[str, str]:
    found = parent.find(path)
    return {} if found is None else found.attrib


def _length(attributes: dict[str, str], name: str, usual_unit: str) -> float | None:
    return micrometres(_number(attributes.get(name)), attributes.get(f"{name}Unit", usual_unit))


def _ome(root: ElementTree.Element, number: int, channel: int) -> Stack:
    images = root.findall("{*}Image")
    if number >= len(images):
        return Stack()
    pixels, settings = (
        _attributes(images[number], f"{{*}}{n}") for n in ("Pixels", "ObjectiveSettings")
    )
    across, down, deep = (_length(pixels, f"PhysicalSize{axis}", "um") for axis in "XYZ")
    objectives = [one.attrib for one in root.iterfind("{*}Instrument/{*}Objective")]
    used = [one for one in objectives if one.get("ID") == settings.get("ID")] or objectives
    objective = used[0] if len(used) == 1 else {}
    light = _attributes(images[number], f"{{*}}Pixels/{{*}}Channel[{channel + 1}]")
    emission = _length(light, "EmissionWavelength", "nm")
    aperture = _number(objective.get("LensNA"))
    # What was used comes before what the objective was made for.
    immersion = (
        _number(settings.get("RefractiveIndex"))
        or _IMMERSIONS.get(settings.get("Medium", ""))
        or _IMMERSIONS.get(objective.get("Immersion", ""))
    )
    optics = (aperture, round(1000 * emission, 6), immersion) if aperture and emission else ()
    return Stack.sized(across, down, deep)._replace(optics=tuple(filter(None, optics)))


def channels_and_stacks(file: Any, number: int) -> Iterator[tuple[int, Stack | None]]:
    """For each page of a series."""
    series = file.series[number]
    shape, axes = arrangement(series)
    depth = axes.find("Z") if "Z" in axes else max(map(axes.rfind, _UNNAMED))
    root = ElementTree.fromstring(file.ome_metadata) if series.kind == "ome" else None

    @cache
    def calibration(channel: int) -> Stack:
        return _imagej(file, series.keyframe) if root is None else _ome(root, number, channel)

    for place in np.ndindex(shape):
        channel = place[axes.index("C")] if "C" in axes else 0
        if depth >= 0:
            yield (
                channel,
                calibration(channel)._replace(key=(number, place[:depth], place[depth + 1 :])),
            )
        else:
            yield channel, Stack(along="time" if "T" in axes else "channels") if shape else None
