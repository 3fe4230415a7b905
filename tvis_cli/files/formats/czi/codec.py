"""CZI through Zeiss's own library, which stitches a scene's tiles."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.formats.acquisition import Acquisition, Channel, Place, picture_of
from tvis_cli.files.formats.czi import FORMAT
from tvis_cli.files.formats.objectives import kind_in, medium_in
from tvis_cli.files.lengths import micrometres
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import AIRYSCAN, LIGHT_SHEET, Microscope, number_in, stated

_TYPES = {
    "Gray8": ("uint8", 1),
    "Gray16": ("uint16", 1),
    "Gray32Float": ("float32", 1),
    "Bgr24": ("uint8", 3),
    "Bgr48": ("uint16", 3),
    "Bgr96Float": ("float32", 3),
}
_IMAGE = ".//Information/Image"
_NOTHING = Element("")


def _one(parent: Element, path: str) -> Element:
    return next(parent.iterfind(path), _NOTHING)


def _objective(root: Element) -> Microscope:
    """A light sheet has one for its illumination too, so the one that was used is looked up."""
    used = _one(root, f"{_IMAGE}/ObjectiveSettings")
    listed = root.findall(".//Information/Instrument/Objectives/Objective")
    named = [one for one in listed if one.get("Id") == _one(used, "ObjectiveRef").get("Id")]
    lens = named[0] if named else listed[0] if len(listed) == 1 else _NOTHING
    return Microscope(
        aperture=stated(lens.findtext("LensNA"), "the objective"),
        immersion=stated(used.findtext("RefractiveIndex"), "the objective's settings")
        or medium_in(used.findtext("Medium"), "the objective's settings")
        or stated(lens.findtext("ImmersionRefractiveIndex"), "the objective")
        or medium_in(lens.findtext("Immersion"), "the objective"),
    )


def _channel(root: Element, number: int) -> Channel:
    light = _one(root, f"{_IMAGE}/Dimensions/Channels/Channel[{number + 1}]")
    # Airyscan shows only in the channel's type or its detector.
    words = (
        light.findtext(name, "") for name in ("AcquisitionMode", "ChannelType", "IlluminationType")
    )
    kind = kind_in(" ".join([*words, _one(light, "DetectorSettings/Detector").get("Id", "")]))
    kind = AIRYSCAN if light.find("AiryScanSettings") is not None else kind
    microscope = _objective(root)._replace(
        kind=kind,
        emission=stated(light.findtext("EmissionWavelength"), "the channel"),
        pinhole=None
        if kind == LIGHT_SHEET
        else stated(light.findtext("PinholeSizeAiry"), "the channel"),
    )
    excitation = light.findtext("ExcitationWavelength")
    return Channel(light.get("Name", ""), microscope.excited_at(excitation, "the channel"))


def _steps(root: Element) -> Steps:
    metres = (root.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "XYZ")
    across, down, deep = (micrometres(number_in(size), "m") for size in metres)
    interval = root.findtext(f"{_IMAGE}/Dimensions/T/Positions/Interval/Increment")
    offsets = root.findtext(f"{_IMAGE}/Dimensions/T/Positions/List/Offsets", "").split()
    listed = (float(offsets[-1]) - float(offsets[0])) / (len(offsets) - 1) if offsets[1:] else None
    return Steps(across, down, deep, number_in(interval) or number_in(listed))


def _read(
    file: Any, scene: int | None, area: Any, channels: list[int], place: Place, window: Window
) -> Array:
    bounds = {axis: span for axis, span in file.total_bounding_box.items() if axis not in "XY"}
    plane = {axis: start + place.get(axis, 0) for axis, (start, _) in bounds.items()}
    rows, columns = range(area.h)[window[0]], range(area.w)[window[1]]
    region = (area.x + columns.start, area.y + rows.start, len(columns), len(rows))
    # Scenes may lie over each other, so the scene is named as well as the region.
    pixels = file.read(roi=region, plane=plane | {"C": channels[place["C"]]}, scene=scene)
    return pixels[..., ::-1]


def _acquisitions(file: Any, root: Element) -> Iterator[Acquisition]:
    sizes = {axis: stop - start for axis, (start, stop) in file.total_bounding_box.items()}
    scenes = file.scenes_bounding_rectangle_no_pyramid
    names = {one.get("Index"): one.get("Name", "") for one in root.iterfind(f"{_IMAGE}//Scene")}
    by_type: dict[str, list[int]] = {}
    for number in range(*file.total_bounding_box["C"]):
        by_type.setdefault(file.get_channel_pixel_type(number), []).append(number)
    if unknown := by_type.keys() - _TYPES.keys():
        raise UnsupportedError(f"its {unknown.pop()} samples are not supported; export OME-TIFF")
    steps = _steps(root)
    described = {kind: [_channel(root, n) for n in numbers] for kind, numbers in by_type.items()}
    for scene, area in sorted(scenes.items()) or [(None, file.total_bounding_rectangle_no_pyramid)]:
        for kind, numbers in by_type.items():
            channels, (dtype, samples) = described[kind], _TYPES[kind]
            yield Acquisition(
                sizes=sizes | {"C": len(numbers), "Y": area.h, "X": area.w, "S": samples},
                dtype=dtype,
                read=partial(_read, file, scene, area, numbers),
                steps=steps,
                channel_at=lambda place, own=channels: own[place["C"]],  # type: ignore[misc]
                name=names.get(str(scene), ""),
                family=kind,
            )


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    FORMAT.library()
    from pylibCZIrw import czi

    file = resources.enter_context(czi.open_czi(str(path)))
    text = file.raw_metadata
    acquisitions = list(_acquisitions(file, ElementTree.fromstring(text)))
    return picture_of(FORMAT, acquisitions, limits, "DeconvolutionApplication" in text)
