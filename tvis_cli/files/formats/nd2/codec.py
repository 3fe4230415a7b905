"""ND2 through the nd2 package."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from tvis_cli.files.formats.acquisition import Acquisition, Channel, Place, picture_of
from tvis_cli.files.formats.nd2 import FORMAT
from tvis_cli.files.formats.objectives import kind_in
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import CONFOCAL, FAMILIES, Microscope, number_in, stated

_AIRY_DIAMETER = 1.22  # in wavelengths over the aperture


def _channel(described: Any) -> Channel:
    """Only the flags tell the kind: a confocal file's description says "Widefield" too."""
    lens, emission = described.microscope, described.channel.emissionLambdaNm
    kind, aperture = kind_in(" ".join(lens.modalityFlags)), lens.objectiveNumericalAperture
    pinhole = None
    if FAMILIES.get(kind or "") == CONFOCAL and all(
        (lens.pinholeDiameterUm, lens.objectiveMagnification, aperture, emission)
    ):
        airy_unit = _AIRY_DIAMETER * emission / 1000 / aperture * lens.objectiveMagnification
        pinhole = round(lens.pinholeDiameterUm / airy_unit, 2)
    microscope = Microscope(
        kind=kind,
        aperture=stated(aperture, "the objective"),
        immersion=stated(lens.immersionRefractiveIndex, "the objective"),
        emission=stated(emission, "the channel"),
        pinhole=stated(pinhole, "its size in micrometres and the magnification"),
    )
    excitation = described.channel.excitationLambdaNm
    return Channel(described.channel.name, microscope.excited_at(excitation, "the channel"))


def _steps(file: Any, volume: Any) -> Steps:
    pairs = zip(volume.axesCalibration, volume.axesCalibrated, strict=True)
    across, down, deep = (number_in(abs(size)) if is_known else None for size, is_known in pairs)
    periods = (loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop")
    return Steps(across, down, deep, number_in(next(periods, 0) / 1000))


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    file = resources.enter_context(FORMAT.library().ND2File(path))
    sizes, described = dict(file.sizes), file.metadata.channels or []
    channels = dict(enumerate(map(_channel, described)))
    loops = [axis for axis in sizes if axis not in "CYXS"]

    @cache
    def frame_numbers() -> dict[tuple[int, ...], int]:
        return {tuple(at[axis] for axis in loops): n for n, at in enumerate(file.loop_indices)}

    def plane(place: Place, window: Window) -> Array:
        frame = file.read_frame(frame_numbers()[tuple(place[axis] for axis in loops)])
        return frame.reshape([sizes.get(axis, 1) for axis in "CYXS"])[place["C"]][window]

    acquisition = Acquisition(
        sizes=sizes,
        dtype=file.dtype,
        read=plane,
        steps=_steps(file, described[0].volume) if described else Steps(),
        channel_at=lambda place: channels.get(place["C"], Channel()),
    )
    return picture_of(FORMAT, [acquisition], limits)
