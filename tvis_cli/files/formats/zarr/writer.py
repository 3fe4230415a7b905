"""OME-Zarr 0.4 with a pyramid. No chunk spans two pages, so any process may write any page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tvis_cli.files.formats.ome.writing import annotated, description
from tvis_cli.files.formats.zarr import FORMAT
from tvis_cli.files.formats.zarr.ownership import MARK, mark_for
from tvis_cli.files.picture import Picture
from tvis_cli.files.series import Image, images_of
from tvis_cli.files.volumes import stack_of
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Range

_CHUNK, _SMALLEST_LEVEL = 1024, 256  # sides
_COMPRESSOR = {"id": "blosc", "cname": "zstd", "clevel": 3, "shuffle": 1}
_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF")
_RGB = ("FF0000", "00FF00", "0000FF", "FFFFFF")


def _levels(rows: int, columns: int) -> list[tuple[int, int]]:
    """Viewers expect a pyramid, so even a small picture has a second level."""
    levels = [(rows, columns)]
    while min(levels[-1]) > 1 and (len(levels) < 2 or max(levels[-1]) > _SMALLEST_LEVEL):
        levels.append((levels[-1][0] // 2, levels[-1][1] // 2))
    return levels


def _halved(planes: Array) -> Array:
    count, rows, columns = planes.shape
    even = planes[:, : rows // 2 * 2, : columns // 2 * 2]
    means = even.reshape(count, rows // 2, 2, columns // 2, 2).mean(axis=(2, 4), dtype=float)
    return (means if planes.dtype.kind == "f" else np.rint(means)).astype(planes.dtype)


def _multiscales(image: Image) -> dict[str, Any]:
    first = image.channels[0]
    steps = stack_of(first).steps
    known = {"t": steps.interval, "c": None, "z": steps.deep, "y": steps.down, "x": steps.across}
    kinds = {"t": ("time", "second"), "c": ("channel", "")}
    axes = [
        {"name": name, "type": kind} | ({"unit": unit} if step else {})
        for name, step in known.items()
        for kind, unit in [kinds.get(name, ("space", "micrometer"))]
    ]
    datasets = []
    for level in range(len(_levels(*first.shape[:2]))):
        sizes = np.array([step or 1.0 for step in known.values()])
        scale = sizes * [1, 1, 1, 2**level, 2**level]
        transforms = [
            {"type": "scale", "scale": scale.tolist()},
            # A mean lies in the middle of its pixels.
            {"type": "translation", "translation": ((scale - sizes) / 2).tolist()},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": transforms})
    return {
        "version": "0.4",
        "name": image.name,
        "axes": axes,
        "datasets": datasets,
        "type": "mean",
    }


def _display(image: Image, ranges: Sequence[Range]) -> dict[str, Any]:
    """Viewers take the channels' names from here."""
    channels: list[dict[str, Any]] = []
    for number, page in enumerate(image.channels):
        own = [ranges[at] for at in image.pages if image.place_of(at)["C"] == number]
        low, high = min(one.lowest for one in own), max(one.highest for one in own)
        window = {"min": low, "max": high, "start": low, "end": high}
        for sample in range(page.shape[2]):
            colour = _COLOURS[len(channels) % len(_COLOURS)]
            if page.colour == "rgb" or len(image.channels) * page.shape[2] == 1:
                colour = _RGB[min(sample, 3) if page.colour == "rgb" else 3]
            label = stack_of(page).channel_name or f"Channel {len(channels)}"
            channels.append({"label": label, "color": colour, "active": True, "window": window})
    return {"version": "0.4", "channels": channels}


class Writer:
    """Several images are numbered groups, as bioformats2raw lays them out."""

    def __init__(self, folder: Path, picture: Picture[Any]) -> None:
        self._zarr, self._folder, self._picture = FORMAT.library(), folder, picture
        self._images = images_of(picture)
        self._number = [n for n, image in enumerate(self._images) for _ in image.pages]

    def _group(self, number: int) -> Path:
        return self._folder / str(number) if self._images[1:] else self._folder

    def _annotate(self, path: Path, attributes: dict[str, Any]) -> None:
        self._zarr.open_group(path, mode="a", zarr_format=2).attrs.update(attributes)

    def begin(self) -> None:
        self._annotate(self._folder / "OME", {})
        for number, image in enumerate(self._images):
            (rows, columns, samples), storage = image.channels[0].shape, image.channels[0].storage
            for level, sides in enumerate(_levels(rows, columns)):
                self._zarr.create_array(
                    self._group(number) / str(level),
                    shape=(image.size("T"), image.size("C") * samples, image.size("Z"), *sides),
                    chunks=(1, 1, 1, *(min(side, _CHUNK) for side in sides)),
                    dtype=storage.dtype,
                    fill_value=0,
                    compressors=_COMPRESSOR,
                    chunk_key_encoding={"name": "v2", "separator": "/"},
                    zarr_format=2,
                )

    def write(self, page: int, frame: Array) -> Range:
        """Returns the range of its values, for `finish`."""
        number, (rows, columns, samples) = self._number[page], frame.shape
        at, planes = self._images[number].place_of(page), np.moveaxis(frame, 2, 0)
        for level in range(len(_levels(rows, columns))):
            planes = _halved(planes) if level else planes
            path = self._group(number) / str(level)
            array = self._zarr.open_array(path, mode="r+", zarr_format=2)
            array[at["T"], at["C"] * samples : (at["C"] + 1) * samples, at["Z"]] = planes
        finite = frame[np.isfinite(frame)] if frame.dtype.kind == "f" else frame
        return Range(float(finite.min()), float(finite.max())) if finite.size else Range(0, 0)

    def finish(self, ranges: Sequence[Range]) -> None:
        for chunk in self._folder.rglob("*.partial"):  # of a worker that was killed
            chunk.unlink(missing_ok=True)
        text, history = description(self._picture, in_tiff=False), self._picture.provenance()
        text = annotated(text, history) if history else text
        (self._folder / "OME" / "METADATA.ome.xml").write_bytes(text)
        for number, image in enumerate(self._images):
            described = {"multiscales": [_multiscales(image)], "omero": _display(image, ranges)}
            self._annotate(self._group(number), described)
        if self._images[1:]:
            self._annotate(self._folder, {"bioformats2raw.layout": 3})
            names = [str(number) for number in range(len(self._images))]
            self._annotate(self._folder / "OME", {"series": names})
        self._annotate(self._folder, {MARK: mark_for(self._folder)})
