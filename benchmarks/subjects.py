"""With no option: which subject tvis sees, and what that gains, on scikit-image's samples."""

from collections.abc import Iterator

import numpy as np
from skimage import data, util

from benchmarks.common import as_bytes, degraded, middle, psnr, table
from tvis_cli import restore
from tvis_cli.model.arrays import Array
from tvis_cli.model.observation import Observation
from tvis_cli.model.subject import DRAWING, PHOTOGRAPH
from tvis_cli.pipeline.recognition import recognised
from tvis_cli.pipeline.request import Request
from tvis_cli.settings import Settings

SIDE = 300
SAMPLES = {
    PHOTOGRAPH: ("astronaut", "chelsea", "coins", "rocket", "moon", "immunohistochemistry"),
    DRAWING: ("horse", "logo", "page", "text", "checkerboard"),
}
STATES = {"Sharp and clean": ("none", 0), "Noisy": ("none", 0.04), "`disk:3`": ("disk:3", 0.005)}


def scene(name: str) -> Array:
    pixels = util.img_as_float(getattr(data, name)())
    return middle(pixels[..., :3] if pixels.ndim == 3 else pixels, SIDE)


def rows() -> Iterator[tuple[object, ...]]:
    for subject, names in SAMPLES.items():
        for state, (blur, sigma) in STATES.items():
            seen, unchanged, gains = 0, 0, []
            for name in names:
                observed, truth = degraded(scene(name), blur, sigma)
                stored, request = as_bytes(observed), Request(blurs=(), settings=Settings())
                found = recognised(Observation.of_array(np.atleast_3d(stored)), request)
                image = restore(stored, channel_axis=2 if stored.ndim == 3 else None).image
                seen += found.name == subject
                unchanged += np.array_equal(image, stored)
                if sigma:
                    gains.append(psnr(image / 255, truth) - psnr(stored / 255, truth))
            spread = (np.mean(gains), min(gains)) if gains else ("", "")
            yield subject, state, f"{seen} of {len(names)}", unchanged, *spread


def main() -> None:
    header = ("Subject", "State", "Known as that", "Unchanged", "Mean gain", "Least gain")
    table("With no option", header, rows())


if __name__ == "__main__":
    main()
