"""What OME-XML says of an image's voxels, channels and optics."""

from xml.etree.ElementTree import Element

from tvis_cli.files.formats.acquisition import Channel
from tvis_cli.files.formats.objectives import kind_in, medium_in
from tvis_cli.files.formats.ome import KIND, PINHOLE
from tvis_cli.files.lengths import micrometres, seconds
from tvis_cli.files.picture import Steps
from tvis_cli.model.microscope import Microscope, number_in, stated

_NOTHING = Element("")


def _one(parent: Element, path: str) -> Element:
    return next(parent.iterfind("/".join(f"{{*}}{name}" for name in path.split("/"))), _NOTHING)


def _length(element: Element, name: str, usual_unit: str) -> float | None:
    return micrometres(number_in(element.get(name)), element.get(f"{name}Unit", usual_unit))


class Description:
    """Images and channels are numbered from 0. Of those that it lacks, nothing is known."""

    def __init__(self, root: Element) -> None:
        self._images = dict(enumerate(root.findall("{*}Image")))
        self._objectives = root.findall("{*}Instrument/{*}Objective")
        self._notes = {
            note.get("ID"): {one.get("K"): one.text for one in note.iterfind("{*}Value/{*}M")}
            for note in root.iterfind("{*}StructuredAnnotations/{*}MapAnnotation")
        }

    def steps(self, image: int) -> Steps:
        pixels = _one(self._images.get(image, _NOTHING), "Pixels")
        across, down, deep = (_length(pixels, f"PhysicalSize{axis}", "um") for axis in "XYZ")
        interval = number_in(pixels.get("TimeIncrement")), pixels.get("TimeIncrementUnit", "s")
        return Steps(across, down, deep, seconds(*interval))

    def channel(self, image: int, number: int) -> Channel:
        described = self._images.get(image, _NOTHING)
        settings = _one(described, "ObjectiveSettings")
        used = [one for one in self._objectives if one.get("ID") == settings.get("ID")]
        objective = (
            (used or self._objectives)[0] if len(used or self._objectives) == 1 else _NOTHING
        )
        light = _one(described, f"Pixels/Channel[{number + 1}]")
        emission, excitation = (
            _length(light, f"{name}Wavelength", "nm") for name in ("Emission", "Excitation")
        )
        notes = self._notes.get(_one(light, "AnnotationRef").get("ID"), {})
        words = (light.get("AcquisitionMode"), light.get("IlluminationType"), notes.get(KIND))
        microscope = Microscope(
            kind=kind_in(" ".join(filter(None, words))),
            aperture=stated(objective.get("LensNA"), "the objective"),
            # What was used comes before what the objective was made for.
            immersion=stated(settings.get("RefractiveIndex"), "the objective's settings")
            or medium_in(settings.get("Medium"), "the objective's settings")
            or medium_in(objective.get("Immersion"), "the objective"),
            emission=stated(emission and 1000 * emission, "the channel"),
            pinhole=stated(notes.get(PINHOLE), "the channel"),
        )
        microscope = microscope.excited_at(excitation and 1000 * excitation, "the channel")
        return Channel(light.get("Name", ""), microscope)
