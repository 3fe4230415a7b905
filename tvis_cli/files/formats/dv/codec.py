"""DeltaVision through the mrc package."""

import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.formats.acquisition import Acquisition, Channel, Place, picture_of, plane_in
from tvis_cli.files.formats.dv import FORMAT
from tvis_cli.files.formats.objectives import medium_in
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import Microscope, number_in, stated

_HEADER_BYTES = 1024  # which end with the titles, a line for each program that has worked on it
_NEW_TYPE = 100
_TIMES_AT, _POSITIONS_AT = 852, 880  # in the header of such a file
_MOST_CHANNELS = 5
_AXIS_ORDERS = 3  # that mrc knows


def _require_plain_axes(file: Any, header: bytes) -> None:
    times, positions = (
        struct.unpack_from("<i" if header[96:98] == b"\xa0\xc0" else ">i", header, at)[0]
        for at in (_TIMES_AT, _POSITIONS_AT)
    )
    is_new = file.hdr.img_type >= _NEW_TYPE
    if is_new and positions > 1:
        raise UnsupportedError(f"it holds {positions} stage positions; export it as OME-TIFF")
    has_more = file.hdr.nc > _MOST_CHANNELS or (is_new and times > max(file.hdr.nt, 1))
    if has_more or file.hdr.img_seq not in range(_AXIS_ORDERS):
        raise UnsupportedError("its axes are arranged in a newer way; export it as OME-TIFF")


def _objective(number: int) -> Microscope:
    from mrc.lenses import D

    lens, origin = D.get(number, {}), "the table of objectives"
    return Microscope(
        aperture=stated(lens.get("lensNA"), origin),
        immersion=medium_in(lens.get("immersion"), origin),
    )


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    with FORMAT.library().DVFile(path) as file, path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
    _require_plain_axes(file, header)
    objective, was_deconvolved = _objective(file.hdr.lens_num), b"DECON3D" in header

    def plane(place: Place, window: Window) -> Array:
        with file:  # a fresh mapping each time, so that a long stack never stays resident
            upright = file.data[..., ::-1, :]  # its rows are stored from the bottom up
            return plane_in(upright, file.axes, place, window).copy()

    def channel_at(place: Place) -> Channel:
        emission = stated(getattr(file.hdr, f"wave{place['C'] + 1}", None), "the header")
        name = f"{emission.value:g} nm" if emission else ""
        return Channel(name, objective._replace(emission=emission))

    across, down, deep = map(number_in, file.voxel_size)
    acquisition = Acquisition(
        sizes=file.sizes,
        dtype=file.dtype,
        read=plane,
        steps=Steps(across, down, deep),
        channel_at=channel_at,
    )
    return picture_of(FORMAT, [acquisition], limits, was_deconvolved)
