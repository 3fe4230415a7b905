"""One file of an OME-TIFF set, described as if it stood alone."""

import math
from itertools import product
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import tifffile

from tvis_cli.errors import UnsupportedError

_REMEDY = "export the set as one file"
Place = tuple[int, ...]  # along Z, C and T


def _whole_description(root: Element, path: Path) -> Element:
    """A member may hold only the name of the file beside it that describes the set."""
    pointer = root.find("{*}BinaryOnly")
    if pointer is None:
        return root
    other = path.with_name(Path(pointer.get("MetadataFile", "?")).name)
    if not other.is_file():
        raise UnsupportedError(f"its axes are described in {other.name}; put that file beside it")
    is_tiff = other.suffix.lower().startswith((".tif", ".tf", ".btf"))
    text = tifffile.tiffcomment(other) if is_tiff else other.read_bytes()
    return ElementTree.fromstring(text or "")


def _is_here(data: Element, uuid: str | None, name: str) -> bool:
    link = data.find("{*}UUID")
    if link is None:
        return True
    return (link.text or "").strip() == uuid if uuid else link.get("FileName") == name


def _pages_by_place(pixels: Element, runs: list[Element], count: int) -> dict[Place, int]:
    """`count` is the file's number of pages."""
    order = pixels.get("DimensionOrder", "XYZCT")[:1:-1]
    sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in order}
    sizes["C"] = len(pixels.findall("{*}Channel")) or sizes["C"]
    shape, pages = list(sizes.values()), {}
    for run in runs:
        first = int(np.ravel_multi_index([int(run.get(f"First{a}", 0)) for a in order], shape))
        length = int(run.get("PlaneCount", 1 if "IFD" in run.attrib else count))
        for step in range(min(length, count, math.prod(shape) - first)):
            at = dict(zip(order, np.unravel_index(first + step, shape), strict=True))
            pages[tuple(int(at[axis]) for axis in "ZCT")] = int(run.get("IFD", 0)) + step
    return pages


def _cut_down(pixels: Element, pages: dict[Place, int]) -> None:
    kept = [sorted(set(along)) for along in zip(*pages, strict=True)]
    if math.prod(map(len, kept)) != len(pages) or len(set(np.diff(kept[0]))) > 1:
        raise UnsupportedError(f"it holds an uneven part of a set of several files; {_REMEDY}")
    channels, space = pixels.findall("{*}Channel"), pixels.tag.removesuffix("Pixels")
    samples = int(pixels.get("SizeC", 1)) // len(channels) if channels else 1
    pixels[:] = [channels[number] for number in kept[1]] if channels else []
    for axis, along, step in zip("ZCT", kept, ("PhysicalSizeZ", "", "TimeIncrement"), strict=True):
        pixels.set(f"Size{axis}", str(len(along) * (samples if axis == "C" else 1)))
        if along[1:] and step in pixels.attrib:
            pixels.set(step, str(float(pixels.attrib[step]) * (along[1] - along[0])))
    for numbered in product(*map(enumerate, kept)):
        new, old = zip(*numbered, strict=True)
        firsts = {f"First{axis}": str(at) for axis, at in zip("ZCT", new, strict=True)}
        SubElement(pixels, f"{space}TiffData", firsts, IFD=str(pages[old]), PlaneCount="1")


def own_description(text: str, path: Path, count: int) -> str | None:
    """None if the OME-XML `text` speaks of this file alone, which has `count` pages."""
    own = ElementTree.fromstring(text)
    links = {(link.text or "").strip() for link in own.iterfind(".//{*}TiffData/{*}UUID")}
    if len(links) < 2 and own.find("{*}BinaryOnly") is None:
        return None
    root = _whole_description(own, path)
    for image in root.findall("{*}Image"):
        (pixels,) = image.findall("{*}Pixels")
        runs = [r for r in pixels.findall("{*}TiffData") if _is_here(r, own.get("UUID"), path.name)]
        if pages := _pages_by_place(pixels, runs, count):
            _cut_down(pixels, pages)
        else:
            root.remove(image)
    if root.find("{*}Image") is None:
        raise UnsupportedError(f"its OME description does not say which planes it holds; {_REMEDY}")
    root.attrib.pop("UUID", None)
    space = root.tag.removesuffix("OME")
    for element in root.iter():
        element.tag = element.tag.removeprefix(space)
    root.set("xmlns", space.strip("{}"))
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, "unicode")
