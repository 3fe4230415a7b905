"""Carrying TIFF tags, and the EXIF and GPS directories they point to, into a new file."""

import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import Image, TiffImagePlugin
from tifffile import DATATYPE, RESUNIT, TIFF

from tvis_cli.files.formats import exif
from tvis_cli.files.picture import Metadata

Tag = tuple[int, int, int, Any, bool]


def _codes(names: str) -> tuple[int, ...]:
    return tuple(TIFF.TAGS[name] for name in names.split())


DESCRIPTION, XMP, ICC, _SOFTWARE = _codes("ImageDescription XMP InterColorProfile Software")
_EXIF, _GPS, _INTEROPERABILITY = _codes("ExifTag GPSTag InteroperabilityTag")
_WRITTEN_ANEW = _codes(
    "NewSubfileType ImageWidth ImageLength BitsPerSample Compression PhotometricInterpretation "
    "FillOrder ImageDescription SamplesPerPixel RowsPerStrip XResolution YResolution "
    "PlanarConfiguration ResolutionUnit Predictor ColorMap TileWidth TileLength ExtraSamples "
    "SampleFormat ImageDepth TileDepth"
)
_OF_THE_OLD_PIXELS = _codes(
    "MinSampleValue MaxSampleValue SMinSampleValue SMaxSampleValue T4Options T6Options JPEGTables "
    "JPEGProc JPEGRestartInterval JPEGLosslessPredictors JPEGPointTransforms YCbCrCoefficients "
    "YCbCrSubSampling YCbCrPositioning ReferenceBlackWhite LercParameters"
)
_OF_THE_OLD_OFFSETS = _codes(
    "StripOffsets StripByteCounts FreeOffsets FreeByteCounts TileOffsets TileByteCounts SubIFDs "
    "GlobalParametersIFD JPEGInterchangeFormat JPEGInterchangeFormatLength JPEGQTables "
    "JPEGDCTables JPEGACTables UIC1tag UIC2tag UIC3tag UIC4tag CZ_LSMINFO MicroManagerMetadata "
    "ExifTag GPSTag InteroperabilityTag"
)
_NOT_COPIED = {*_WRITTEN_ANEW, *_OF_THE_OLD_PIXELS, *_OF_THE_OLD_OFFSETS}
# What EXIF in other formats shares with a TIFF's first directory.
_DESCRIPTIVE = _codes("Make Model Software DateTime Artist Copyright")
_DIRECTORIES = (DATATYPE.IFD, DATATYPE.IFD8)
_RATIONALS = {DATATYPE.RATIONAL: "I", DATATYPE.SRATIONAL: "i"}
_UNITS_AN_INCH = {RESUNIT.INCH: 1, RESUNIT.CENTIMETER: 2.54}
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
    per_inch = _UNITS_AN_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
    across, down = page.resolution
    informative = (
        set(portable) - {_SOFTWARE, exif.ORIENTATION} or portable.get(exif.ORIENTATION, 1) != 1
    )
    return Metadata(
        icc=raw_value(page, ICC),
        exif=portable.tobytes().removeprefix(exif.PREFIX) if informative else None,
        xmp=raw_value(page, XMP),
        dpi=(across * per_inch, down * per_inch) if per_inch and across and down else None,
    )


def tags_from(metadata: Metadata) -> list[Tag]:
    """For a TIFF made from another format."""
    tags: list[Tag] = [
        (code, kind, len(value), value, True)
        for code, kind, value in (
            (ICC, DATATYPE.UNDEFINED, metadata.icc),
            (XMP, DATATYPE.BYTE, metadata.xmp),
        )
        if value
    ]
    source = exif.parse(metadata.exif)
    for code in _DESCRIPTIVE:
        if isinstance(source.get(code), str):
            tags.append((code, DATATYPE.ASCII, 0, source[code].encode("latin-1", "replace"), True))
    if exif.ORIENTATION in source:
        tags.append((exif.ORIENTATION, DATATYPE.SHORT, 1, exif.orientation_of(metadata.exif), True))
    return tags


def directory_placeholders(metadata: Metadata) -> list[Tag]:
    """tifffile refuses to write these pointers, so each gets a stand-in one code lower."""
    return [
        (code - 1, DATATYPE.LONG, 1, 0, True) for code in _subdirectories(exif.parse(metadata.exif))
    ]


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
        layout, kind = ("HHQQ", DATATYPE.LONG8) if big else ("HHII", DATATYPE.LONG)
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
