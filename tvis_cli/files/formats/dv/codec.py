"""DeltaVision through the mrc package."""

from contextlib import ExitStack
from pathlib import Path

from tvis_cli.files.formats.acquisition import Acquisition, Channel, Place, picture_of, plane_in
from tvis_cli.files.formats.dv import FORMAT
from tvis_cli.files.formats.objectives import from_name
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import number_in, stated

_HEADER_BYTES = 1024  # which end with the titles, a line for each program that has worked on it


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    with FORMAT.library().DVFile(path) as file, path.open("rb") as stream:
        was_deconvolved = b"DECON3D" in stream.read(_HEADER_BYTES)
    objective = from_name(file.lens or "")

    def plane(place: Place, window: Window) -> Array:
        with file:  # a fresh mapping each time, so that a long stack never stays resident
            return plane_in(file.data, file.axes, place, window).copy()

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
