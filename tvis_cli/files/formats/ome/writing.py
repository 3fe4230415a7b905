"""OME-XML for pages that come without any."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement
from xml.sax.saxutils import escape

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.formats.ome import KIND, PINHOLE
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.series import Image, images_of
from tvis_cli.files.volumes import stack_of
from tvis_cli.model.microscope import (
    CONFOCAL,
    LIGHT_SHEET,
    MULTIPHOTON,
    SIM,
    SPINNING_DISK,
    STED,
    TIRF,
    WIDEFIELD,
    Microscope,
)

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_MODES = {
    WIDEFIELD: "WideField",
    CONFOCAL: "LaserScanningConfocalMicroscopy",
    LIGHT_SHEET: "SPIM",
    MULTIPHOTON: "MultiPhotonMicroscopy",
    SPINNING_DISK: "SpinningDiskConfocal",
    STED: "STED",
    TIRF: "TIRF",
    SIM: "StructuredIllumination",
}
_TYPES = {"float32": "float", "float64": "double"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)
}
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _add(parent: Element, tag: str, **values: object) -> Element:
    """Leaves out what is not known."""
    known = {name: str(value) for name, value in values.items() if value not in (None, "")}
    return SubElement(parent, tag, {name: _NOT_IN_XML.sub("", v) for name, v in known.items()})


def _type_of(page: Page) -> str:
    if page.storage.bits == 1:
        return "bit"
    if page.storage.dtype.name not in _TYPES:
        raise UnsupportedError(f"OME has no {page.storage} samples; add --depth 64")
    return _TYPES[page.storage.dtype.name]


class _Document:
    def __init__(self) -> None:
        self.root = Element("OME", xmlns=_SCHEMA, Creator="tvis")
        self._instrument = Element("Instrument", ID="Instrument:0")
        self._annotations = Element("StructuredAnnotations")

    def _add_objective(self, image: Element, microscope: Microscope) -> None:
        if microscope.aperture:
            name, medium = f"Objective:0:{len(self._instrument)}", microscope.immersion
            _add(self._instrument, "Objective", ID=name, LensNA=microscope.aperture.value)
            _add(image, "InstrumentRef", ID=self._instrument.get("ID"))
            _add(image, "ObjectiveSettings", ID=name, RefractiveIndex=medium and medium.value)

    def _add_channel(self, pixels: Element, page: Page, name: str, samples: int) -> None:
        stack = stack_of(page)
        kind, _, _, emission, pinhole, excitation = stack.microscope
        channel = _add(
            pixels,
            "Channel",
            ID=f"Channel:{name}",
            Name=stack.channel_name,
            SamplesPerPixel=samples,
            AcquisitionMode=_MODES.get(kind or ""),
            ExcitationWavelength=excitation and excitation.value,
            ExcitationWavelengthUnit=excitation and "nm",
            EmissionWavelength=emission and emission.value,
            EmissionWavelengthUnit=emission and "nm",
        )
        others = {PINHOLE: pinhole and pinhole.value, KIND: kind not in _MODES and kind}
        if any(others.values()):
            note = _add(self._annotations, "MapAnnotation", ID=f"Annotation:{name}")
            values = _add(note, "Value")
            for key in filter(others.get, others):
                _add(values, "M", K=key).text = str(others[key])
            _add(channel, "AnnotationRef", ID=note.get("ID"))

    def add(self, image: Image, number: int, in_tiff: bool) -> None:
        first, order = image.channels[0], image.axes[::-1]
        (rows, columns, samples), steps = first.shape, stack_of(first).steps
        described = _add(self.root, "Image", ID=f"Image:{number}", Name=image.name)
        self._add_objective(described, stack_of(first).microscope)
        pixels = _add(
            described,
            "Pixels",
            ID=f"Pixels:{number}",
            DimensionOrder=f"XY{order if in_tiff else 'ZCT'}",
            Type=_type_of(first),
            SizeX=columns,
            SizeY=rows,
            SizeZ=image.size("Z"),
            SizeC=image.size("C") * samples,
            SizeT=image.size("T"),
            Interleaved="true" if in_tiff and samples > 1 else None,
            PhysicalSizeX=steps.across,
            PhysicalSizeY=steps.down,
            PhysicalSizeZ=steps.deep,
            TimeIncrement=steps.interval,
        )
        # A TIFF's samples lie side by side, and a Zarr's are channels of their own.
        together = samples if in_tiff else 1
        channels = [page for page in image.channels for _ in range(samples // together)]
        for index, page in enumerate(channels):
            self._add_channel(pixels, page, f"{number}:{index}", together)
        if in_tiff:
            _add(pixels, "TiffData", IFD=image.pages.start, PlaneCount=len(image.pages))
        else:
            _add(pixels, "MetadataOnly")

    def text(self) -> bytes:
        self.root[:0] = [self._instrument] if len(self._instrument) else []
        self.root.extend([self._annotations] if len(self._annotations) else [])
        return bytes(ElementTree.tostring(self.root, "UTF-8", xml_declaration=True))


def annotated(ome: bytes, comment: str) -> bytes:
    """With a comment on each image. Everything else stays as it was written."""
    if not (end := re.search(rb"(?s).*</(\w+:)?Image>", ome)):
        return ome
    prefix, name = end[1] or b"", b"Annotation:tvis:%d" % ome.count(b"Restored by tvis")
    note = b'<?CommentAnnotation ID="%b"><?Value>%b</?Value></?CommentAnnotation>'
    note = note.replace(b"?", prefix) % (name, escape(comment).encode())
    rest = re.sub(rb"<(\w+:)?StructuredAnnotations\s*/>", b"", ome[end.end() :])
    if closing := re.search(rb"</(\w+:)?StructuredAnnotations>", rest):
        rest = rest[: closing.start()] + note + rest[closing.start() :]
    else:
        rest = (
            b"<%bStructuredAnnotations>%b</%bStructuredAnnotations>" % (prefix, note, prefix) + rest
        )
    image = b"</%bImage>" % prefix
    return end[0].replace(image, b'<%bAnnotationRef ID="%b"/>' % (prefix, name) + image) + rest


def description(picture: Picture[Any], in_tiff: bool) -> bytes:
    """It has no UUID, so that outputs repeat bit for bit."""
    document = _Document()
    for number, image in enumerate(images_of(picture)):
        document.add(image, number, in_tiff)
    return document.text()
