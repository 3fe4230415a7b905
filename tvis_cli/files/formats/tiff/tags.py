"""Carrying TIFF tags, and the EXIF and GPS directories they point to, into a new file."""

import re
import struct
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

import tifffile
from PIL import Image, TiffImagePlugin
from tifffile import DATATYPE, RESUNIT, TIFF

from tvis_cli.errors import Notice
from tvis_cli.files.formats import exif
from tvis_cli.files.picture import Metadata

Tag = tuple[int, int, int, Any, bool]


def _codes(names: str) -> tuple[int, ...]:
    return tuple(TIFF.TAGS[name] for name in names.split())


DESCRIPTION, XMP, ICC, _SOFTWARE = _codes("ImageDescription XMP InterColorProfile Software")
COLOUR_MAP = _codes("ColorMap")[0]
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
    "JPEGDCTables JPEGACTables ExifTag GPSTag InteroperabilityTag"
)
# Vendors' tags that point into the old file or hold its pixels, such as Photoshop's layers.
_STALE = _codes("UIC1tag UIC2tag UIC3tag UIC4tag CZ_LSMINFO MicroManagerMetadata ImageSourceData")
# Other private tags of whole numbers are taken for offsets if they could be, but these never are.
_FIRST_PRIVATE, _NEVER_OFFSETS = 32768, _codes("IPTCNAA IJMetadataByteCounts")
_MAKER_NOTE = _codes("MakerNote")[0]
# Makers' notes that count their offsets from their own start, and so can be moved.
_MOVABLE_NOTES = (b"Nikon\0\2", b"Apple iOS", b"FUJIFILM", b"OLYMPUS\0", b"OM SYSTEM", b"PENTAX \0")
_NOT_COPIED = {*_WRITTEN_ANEW, *_OF_THE_OLD_PIXELS, *_OF_THE_OLD_OFFSETS}
# What EXIF in other formats shares with a TIFF's first directory.
_DESCRIPTIVE = _codes("Make Model Software DateTime Artist Copyright")
_DIRECTORIES = (DATATYPE.IFD, DATATYPE.IFD8)
_RATIONALS = {DATATYPE.RATIONAL: "I", DATATYPE.SRATIONAL: "i"}
_UNITS_AN_INCH = {RESUNIT.INCH: 1, RESUNIT.CENTIMETER: 2.54}
MAKER_NOTE_LOST = Notice(
    "metadata-left-out", "the maker's note in its EXIF cannot be moved, and is left out"
)
_OME_TYPES = {"float32": "float", "float64": "double"}


def raw_value(page: Any, code: int) -> bytes | None:
    tag = page.tags.get(code)
    if tag is None:
        return None
    page.parent.filehandle.seek(tag.valueoffset)
    return bytes(page.parent.filehandle.read(tag.valuebytecount))


def _is_stale(tag: Any) -> bool:
    if tag.code in _NOT_COPIED or tag.code in _NEVER_OFFSETS:
        return False
    # Where tifffile knows a small value to be a pointer, it has followed it out of the entry.
    layout = tag.parent.tiff
    is_followed = (
        tag.valuebytecount <= layout.offsetsize
        and not 0 <= tag.valueoffset - tag.offset < layout.tagsize
    )
    if is_followed or tag.code in _STALE or tag.dtype in _DIRECTORIES:
        return True
    if (
        tag.code < _FIRST_PRIVATE
        or tag.dtype not in (DATATYPE.LONG, DATATYPE.LONG8)
        or not tag.count
    ):
        return False
    file, kind = tag.parent, "u4" if tag.dtype == DATATYPE.LONG else "u8"
    file.filehandle.seek(tag.valueoffset)
    values = file.filehandle.read_array(file.byteorder + kind, tag.count)
    return bool(((values >= 8) & (values < file.filehandle.size)).all())


def stale_tags(page: Any) -> list[str]:
    return [
        "Photoshop layers" if tag.name == "ImageSourceData" else tag.name
        for tag in page.tags
        if _is_stale(tag)
    ]


def summary(page: Any) -> tuple[str, ...]:
    """What only a TIFF can carry."""
    file, portable = page.parent, {XMP, ICC, *_NOT_COPIED}
    if file.is_ome or file.is_imagej:
        return ("other OME metadata" if file.is_ome else "ImageJ metadata",)
    names = [
        tag.name
        for tag in page.tags
        if tag.code >= _FIRST_PRIVATE and tag.code not in {*portable, *_DESCRIPTIVE}
    ]
    if page.description and not page.is_shaped:
        names.insert(0, "description")
    return tuple(dict.fromkeys(names))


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
        if tag.code not in _NOT_COPIED and not _is_stale(tag) and tag.count
    ]


def _subdirectories(tags: Image.Exif) -> dict[int, dict[int, Any]]:
    found = {code: exif.as_stored(tags.get_ifd(code)) for code in (_EXIF, _GPS) if code in tags}
    if _INTEROPERABILITY in found.get(_EXIF, {}):
        found[_EXIF][_INTEROPERABILITY] = dict(tags.get_ifd(_INTEROPERABILITY))
    if loses_maker_note(tags):
        del found[_EXIF][_MAKER_NOTE]
    return {code: directory for code, directory in found.items() if directory}


def loses_maker_note(tags: Image.Exif) -> bool:
    note = tags.get_ifd(_EXIF).get(_MAKER_NOTE) if _EXIF in tags else None
    return note is not None and not (isinstance(note, bytes) and note.startswith(_MOVABLE_NOTES))


def read_metadata(path: Path, page: Any, notes: list[Notice]) -> Metadata:
    portable = Image.Exif()
    for code in (*_DESCRIPTIVE, exif.ORIENTATION):
        if code in page.tags:
            value = page.tags[code].value
            if isinstance(value, str):
                value = (raw_value(page, code) or b"").partition(b"\0")[0]
            portable[code] = int(value) if isinstance(value, int) else value
    if _EXIF in page.tags or _GPS in page.tags:
        with path.open("rb") as stream:
            tags = Image.Exif()
            tags.bigtiff, tags.endian = page.parent.is_bigtiff, page.parent.byteorder
            tags.load_from_fp(stream, page.offset)
            portable.update(_subdirectories(tags))
            if loses_maker_note(tags):
                notes.append(MAKER_NOTE_LOST)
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
    for code in (DESCRIPTION, *_DESCRIPTIVE):
        if isinstance(source.get(code), str):
            tags.append((code, DATATYPE.ASCII, 0, source[code].encode("latin-1", "replace"), True))
    if exif.ORIENTATION in source:
        tags.append((exif.ORIENTATION, DATATYPE.SHORT, 1, exif.orientation_of(metadata.exif), True))
    return tags


def with_software(tags: list[Tag], text: str) -> list[Tag]:
    """After the programs that the tags name already."""
    earlier = [tag[3].rstrip(b"\0") for tag in tags if tag[0] == _SOFTWARE]
    software = b"; ".join([*filter(None, earlier), text.encode()])
    others = [tag for tag in tags if tag[0] != _SOFTWARE]
    return [*others, (_SOFTWARE, DATATYPE.ASCII, 0, software, True)]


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


def retargeted_ome(ome: bytes, new_dtype: str | None) -> bytes:
    """Without the links that name the input file, and with the new sample type if there is one."""
    ome = re.sub(rb"<((?:\w+:)?UUID)\b[^>]*>[^<]*</\1>", b"", ome)
    if new_dtype:
        name = _OME_TYPES.get(new_dtype, new_dtype).encode()
        ome = re.sub(rb'(<(?:\w+:)?Pixels\b[^>]*\b(?:Pixel)?Type=")\w+', rb"\g<1>" + name, ome)
        ome = re.sub(rb'\sSignificantBits="\d+"', b"", ome)
    return ome


def in_plain_order(ome: bytes, counts: list[int]) -> bytes:
    """For pages that follow each image's DimensionOrder, so many to an image."""
    starts = iter(zip(accumulate(counts, initial=0), counts, strict=False))

    def plain(run: re.Match[bytes]) -> bytes:
        return b'<%bTiffData IFD="%d" PlaneCount="%d"/>' % (run[1] or b"", *next(starts))

    one = rb"<(\w+:)?TiffData\b(?:[^>]*/>|.*?</(?:\w+:)?TiffData>)\s*"
    return re.sub(rb"(?:%b)+" % one, plain, ome, flags=re.DOTALL)
