"""Carrying TIFF tags, and the EXIF and GPS directories they point to, into a new file."""

import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import Image, TiffImagePlugin

from tvis_cli.files import exif
from tvis_cli.files.picture import Metadata

Tag = tuple[int, int, int, Any, bool]

DESCRIPTION, XMP, ICC = 270, 700, 34675
_EXIF, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
_BYTE, _ASCII, _SHORT, _LONG, _UNDEFINED, _DIRECTORIES = 1, 2, 3, 4, 7, (13, 18)
# Written anew from the pixels, or true only of the old encoding or the old offsets.
_NOT_COPIED = {
    254, *range(256, 260), 262, 266, DESCRIPTION, 273, *range(277, 285), 288, 289, 292, 293, 296,
    317, 320, *range(322, 326), 330, *range(338, 342), 347, 400, *range(512, 522), *range(529, 533),
    32997, 32998, *range(33628, 33632), 34412, _EXIF, _GPS, _INTEROPERABILITY, 50674, 51123,
}  # fmt: skip
# What EXIF in other formats shares with a TIFF's first directory: make, model, date and so on.
_DESCRIPTIVE = (271, 272, 305, 306, 315, 33432)
_RATIONALS = {5: "I", 10: "i"}
_OME_TYPES = {"float32": "float", "float64": "double"}


def raw_value(page: Any, code: int) -> bytes | None:
    tag = page.tags.get(code)
    if tag is None:
        return None
    page.parent.filehandle.seek(tag.valueoffset)
    return bytes(page.parent.filehandle.read(tag.valuebytecount))


def copied_tags(page: Any) -> list[Tag]:
    """The page's tags, valid in a file of the same byte order."""

    def value(tag: Any) -> Any:
        raw = raw_value(page, tag.code) or b""
        if tag.dtype not in _RATIONALS:
            return raw
        # Given bytes, tifffile would count a ratio's two halves as two values.
        return struct.unpack(f"{page.parent.byteorder}{2 * tag.count}{_RATIONALS[tag.dtype]}", raw)

    return [
        (tag.code, int(tag.dtype), tag.count, value(tag), True)
        for tag in {tag.code: tag for tag in page.tags}.values()
        if tag.code not in _NOT_COPIED and tag.dtype not in _DIRECTORIES and tag.count
    ]


def _subdirectories(tags: Image.Exif) -> dict[int, dict[int, Any]]:
    found = {code: dict(tags.get_ifd(code)) for code in (_EXIF, _GPS) if code in tags}
    if _INTEROPERABILITY in found.get(_EXIF, {}):
        found[_EXIF][_INTEROPERABILITY] = dict(tags.get_ifd(_INTEROPERABILITY))
    return {code: directory for code, directory in found.items() if directory}


def read_metadata(path: Path, page: Any) -> Metadata:
    portable = Image.Exif()
    for code in (*_DESCRIPTIVE, exif.ORIENTATION):
        if code in page.tags:
            value = page.tags[code].value
            portable[code] = int(value) if isinstance(value, int) else value
    if _EXIF in page.tags or _GPS in page.tags:
        with path.open("rb") as stream:
            tags = Image.Exif()
            tags.bigtiff, tags.endian = page.parent.is_bigtiff, page.parent.byteorder
            tags.load_from_fp(stream, page.offset)
            portable.update(_subdirectories(tags))
    per_inch = {2: 1, 3: 2.54}.get(int(page.resolutionunit)) if 282 in page.tags else None
    across, down = page.resolution
    informative = set(portable) - {305, exif.ORIENTATION} or portable.get(exif.ORIENTATION, 1) != 1
    return Metadata(
        raw_value(page, ICC),
        portable.tobytes().removeprefix(exif.PREFIX) if informative else None,
        raw_value(page, XMP),
        (across * per_inch, down * per_inch) if per_inch and across and down else None,
    )


def tags_from(metadata: Metadata) -> list[Tag]:
    """For a TIFF made from another format."""
    tags: list[Tag] = [
        (code, kind, len(value), value, True)
        for code, kind, value in ((ICC, _UNDEFINED, metadata.icc), (XMP, _BYTE, metadata.xmp))
        if value
    ]
    source = exif.parse(metadata.exif)
    for code in _DESCRIPTIVE:
        if isinstance(source.get(code), str):
            tags.append((code, _ASCII, 0, source[code].encode("latin-1", "replace"), True))
    if exif.ORIENTATION in source:
        tags.append((exif.ORIENTATION, _SHORT, 1, exif.orientation_of(metadata.exif), True))
    return tags


def directory_placeholders(metadata: Metadata) -> list[Tag]:
    """tifffile refuses to write these pointers, so each gets a stand-in one code lower."""
    return [(code - 1, _LONG, 1, 0, True) for code in _subdirectories(exif.parse(metadata.exif))]


def append_directories(stream: BinaryIO, metadata: Metadata) -> None:
    """Add the EXIF and GPS directories to a finished file, and point the stand-ins at them."""
    directories = _subdirectories(exif.parse(metadata.exif))
    if not directories:
        return
    stream.flush()
    with tifffile.TiffFile(stream.name) as written:
        order, big, first = written.byteorder, written.is_bigtiff, written.pages.first
        entries = {code: first.tags[code - 1].offset for code in directories}
    stream.seek(0)
    signature = stream.read(16 if big else 8)
    for code, values in directories.items():
        directory = TiffImagePlugin.ImageFileDirectory_v2(signature, group=code)
        directory.update(values)
        stream.write(bytes(stream.seek(0, 2) % 2))
        start = stream.tell()
        stream.write(directory.tobytes(start))
        stream.seek(entries[code])
        layout, kind = ("HHQQ", 16) if big else ("HHII", _LONG)
        stream.write(struct.pack(order + layout, code, kind, 1, start))


def spans_files(ome: bytes) -> bool:
    return len(set(re.findall(rb"<(?:\w+:)?UUID[^>]*>([^<]*)<", ome))) > 1


def retargeted_ome(ome: bytes, new_dtype: str | None) -> bytes:
    """Without the links that name the input file, and with the new sample type if there is one."""
    ome = re.sub(rb"<((?:\w+:)?UUID)\b[^>]*>[^<]*</\1>", b"", ome)
    if new_dtype:
        name = _OME_TYPES.get(new_dtype, new_dtype).encode()
        ome = re.sub(rb'(<(?:\w+:)?Pixels\b[^>]*\b(?:Pixel)?Type=")\w+', rb"\g<1>" + name, ome)
        ome = re.sub(rb'\sSignificantBits="\d+"', b"", ome)
    return ome
