"""OME-Zarr 0.1 to 0.5: one image, a converter's numbered series, or a plate's wells."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats.acquisition import Acquisition, Channel, Place, picture_of
from tvis_cli.files.formats.ome.reading import Description
from tvis_cli.files.formats.zarr import FORMAT
from tvis_cli.files.formats.zarr.slabs import Slabs
from tvis_cli.files.lengths import micrometres, seconds
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture, Steps
from tvis_cli.model.arrays import Array

_BY_TYPE = {"time": "T", "channel": "C"}
_DEEPEST = 3  # a plate's row, column and field


def _attributes(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _in_order(name: str) -> list[str]:
    return [part.zfill(20) for part in re.split(r"(\d+)", name)]


def _images(group: Any, depth: int = 0) -> Iterator[Any]:
    if "multiscales" in _attributes(group):
        yield group
    elif depth < _DEEPEST:
        for name in sorted(set(group.group_keys()) - {"labels", "OME"}, key=_in_order):
            yield from _images(group[name], depth + 1)


def _axes(pyramid: dict[str, Any]) -> list[dict[str, Any]]:
    """Early versions give only names, and the first ones none."""
    axes: list[Any] = [
        {"name": one} if isinstance(one, str) else one for one in pyramid.get("axes", "tczyx")
    ]
    return [one | {"name": _BY_TYPE.get(one.get("type"), one["name"].upper())} for one in axes]


def _steps(pyramid: dict[str, Any]) -> Steps:
    axes = _axes(pyramid)
    sizes, units = dict.fromkeys("XYZT", 1.0), {one["name"]: one.get("unit", "") for one in axes}
    for holder in (pyramid["datasets"][0], pyramid):
        for transform in holder.get("coordinateTransformations", ()):
            for axis, factor in zip(axes, transform.get("scale", ()), strict=False):
                sizes[axis["name"]] = sizes.get(axis["name"], 1) * factor
    across, down, deep = (micrometres(sizes[axis], units.get(axis, "")) for axis in "XYZ")
    return Steps(across, down, deep, seconds(sizes["T"], units.get("T", "")))


def _array(group: Any, name: str, root: Path) -> Any:
    """Version 0.2 nests its chunks in folders, and often does not say so."""
    array, zarr = group[name], FORMAT.library()
    is_flat = getattr(array.metadata, "dimension_separator", "/") == "."
    if is_flat and any(
        entry.is_dir() and entry.name.isdigit() for entry in (root / array.path).iterdir()
    ):
        nested = replace(array.metadata, dimension_separator="/")
        return zarr.Array(zarr.AsyncArray(nested, array.store_path))
    return array


def _acquisition(
    root: Path, group: Any, number: int, description: Description, held: dict[Any, Array]
) -> Acquisition:
    pyramid = _attributes(group)["multiscales"][0]
    array = _array(group, pyramid["datasets"][0]["path"], root)
    names = [one["name"] for one in _axes(pyramid)]
    if len(names) != array.ndim or len(set(names)) < len(names) or "X" not in names:
        raise UnsupportedError("its axes do not name its array's x, y and z; export it again")
    shown = dict(enumerate(_attributes(group).get("omero", {}).get("channels", ())))

    def channel_at(place: Place) -> Channel:
        name, microscope = description.channel(number, place["C"])
        return Channel(name or str(shown.get(place["C"], {}).get("label", "")), microscope)

    return Acquisition(
        sizes=dict(zip(names, array.shape, strict=True)),
        dtype=array.dtype,
        read=Slabs(array, names, held).plane,
        steps=_steps(pyramid),
        channel_at=channel_at,
        name=group.path if "/" in group.path else str(pyramid.get("name") or ""),
        family="wells" if "/" in group.path else None,
    )


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    root = FORMAT.library().open(path, mode="r")
    groups = list(_images(root)) if hasattr(root, "group_keys") else []
    if not groups:
        raise UnsupportedError(
            "it is a Zarr with no OME image in it; name the folder that has 'multiscales'"
        )
    text = path / "OME" / "METADATA.ome.xml"
    description = Description(
        ElementTree.fromstring(text.read_bytes() if text.exists() else "<a/>")
    )
    has_labels = any("labels" in one and any(one["labels"].group_keys()) for one in groups)
    notes = [
        Notice("part-left-out", "its label images are no pictures, and are left out")
    ] * has_labels
    held: dict[Any, Array] = {}
    acquisitions = [
        _acquisition(path, one, number, description, held) for number, one in enumerate(groups)
    ]
    return picture_of(FORMAT, acquisitions, limits, notes=notes)
