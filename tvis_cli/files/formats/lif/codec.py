"""LIF through liffile. A mosaic comes as its tiles."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from tvis_cli.errors import Notice
from tvis_cli.files.formats.acquisition import (
    EMISSION,
    EXCITATION,
    Acquisition,
    Channel,
    Place,
    picture_of,
    plane_in,
)
from tvis_cli.files.formats.lif import FORMAT
from tvis_cli.files.formats.objectives import kind_in, medium_in, with_lasers
from tvis_cli.files.lengths import micrometres
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import STED, Microscope, number_in, stated

_NOTHING = Element("")


def _detectors(setting: Element, usual: Element) -> Iterator[Channel]:
    """Those that are on. The one for transmitted light has no band."""
    listed = setting.findall("Spectro/MultiBand") or usual.findall("Spectro/MultiBand")
    bands = {band.get("Channel"): band for band in listed}
    lasers = setting.iterfind(".//LaserLineSetting")
    lines = [
        number_in(one.get("LaserLine")) or 0 for one in lasers if number_in(one.get("IntensityDev"))
    ]
    for detector in setting.iterfind("DetectorList/Detector[@IsActive='1']"):
        band = bands.get(detector.get("Channel"), _NOTHING)
        middle = sum(number_in(band.get(end)) or 0 for end in ("LeftWorld", "RightWorld")) / 2
        name = band.get("DyeName", "").rpartition("/")[2] or detector.get("Name", "")
        emission = stated(middle, "the middle of the detector's band")
        yield Channel(name, with_lasers(Microscope(emission=emission), lines))


def _channels(image: Any) -> Callable[[Place], Channel]:
    hardware = next(image.xml_element.iterfind(".//Attachment[@Name='HardwareSetting']"), _NOTHING)
    setting = next((one for one in hardware if one.tag.endswith("SettingDefinition")), _NOTHING)
    sequence = hardware.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    found = [channel for one in sequence or [setting] for channel in _detectors(one, setting)] or [
        Channel(
            one.get("UserDefName", ""),
            Microscope(emission=stated(one.get("EmissionWavelength"), "the filter cube")),
        )
        for one in setting.iterfind(".//WideFieldChannelInfo")
    ]
    is_sted = any(one.get("IsSTEDActive") == "1" for one in hardware.iter())
    shared = Microscope(
        kind=STED if is_sted else kind_in(hardware.get("DataSourceTypeName")),
        aperture=stated(setting.get("NumericalAperture"), "the objective"),
        immersion=stated(setting.get("RefractionIndex"), "the objective")
        or medium_in(setting.get("Immersion"), "the objective"),
    )
    count = image.sizes.get("C", 1)
    # Where they do not add up, nothing says which is which.
    found = found if len(found) == count else [Channel()] * count
    pinhole = number_in(setting.get("PinholeAiry"))
    reference = number_in(setting.get("EmissionWavelengthForPinholeAiryCalculation"))

    def channel_at(place: Place) -> Channel:
        name, own = found[place["C"]]
        emission, excitation = own.emission, own.excitation and own.excitation.value
        if EXCITATION in image.coords:
            excitation = 1e9 * image.coords[EXCITATION][place[EXCITATION]]
            name += f", excited at {excitation:.4g} nm"
        if EMISSION in image.coords:
            scanned = 1e9 * image.coords[EMISSION][place[EMISSION]]
            name, emission = f"{name}, {scanned:.4g} nm", stated(scanned, "the wavelength scan")
        # An Airy unit grows with the wavelength.
        units = (
            pinhole and round(pinhole * reference / emission.value, 3)
            if reference and emission
            else pinhole
        )
        microscope = shared._replace(
            emission=emission, pinhole=stated(units, "the scan's settings")
        )
        return Channel(name.removeprefix(", "), microscope.excited_at(excitation, "the laser"))

    return channel_at


def _step(image: Any, axis: str) -> float | None:
    places = image.coords.get(axis, ())
    return number_in((places[-1] - places[0]) / (len(places) - 1)) if len(places) > 1 else None


def _read(image: Any, place: Place, window: Window) -> Array:
    stored = image.frames.frame_dims
    if not set(stored) <= {"Y", "X", "S"}:  # as in an xz scan
        return plane_in(image.asarray(out="memmap"), image.dims, place, window)
    outer = {axis: place[axis] for axis in image.dims if axis not in stored}
    return plane_in(image.frame(**outer), stored, place, window)


def _acquisition(image: Any) -> Acquisition:
    across, down, deep = (micrometres(_step(image, axis), "m") for axis in "XYZ")
    return Acquisition(
        sizes=image.sizes,
        dtype=image.dtype,
        read=partial(_read, image),
        steps=Steps(across, down, deep, _step(image, "T")),
        channel_at=_channels(image),
        name=image.path,
    )


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    liffile = FORMAT.library()
    file = resources.enter_context(liffile.LifFile(path))
    images = [one for one in file.images if isinstance(one, liffile.LifImage)]
    others = len(file.images) - len(images)
    notes = [
        Notice(
            "part-left-out", f"{others} of its series hold photon arrival times, and are left out"
        )
    ] * bool(others)
    return picture_of(FORMAT, [_acquisition(one) for one in images], limits, notes=notes)
