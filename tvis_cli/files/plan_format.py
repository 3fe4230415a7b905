"""Plans as JSON values. `plan_reading.py` takes them back."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.plan import DraftPlan, Place, Plan, Strength, Treatment
from tvis_cli.model.spec import OPTICAL
from tvis_cli.pipeline.decisions import decisions_of
from tvis_cli.settings import Box

FORMAT, VERSION = "tvis plan", 1
Parts = Sequence[tuple[Place, Plan]]
REMEDY = "mend it, or save the plan again"
# These are left out unless they apply.
_OPTIONAL = ("subject", "reference_depth", "region", "strength", *Treatment._fields)


def basis_of(plan: DraftPlan) -> int:
    """Changes with all that the second stage's strengths were measured for."""
    numbers = np.array([*plan.lams, *(noise.sigma for noise in plan.camera.planes)], "<f8")
    return zlib.crc32(plan.blur.kernel.astype("<f8").tobytes(), zlib.crc32(numbers.tobytes()))


def _mask_as_json(mask: Array) -> dict[str, Any]:
    """Its runs are the lengths of unmarked and of marked stretches by turns, in reading order."""
    changes = np.flatnonzero(np.diff(mask.ravel(), prepend=False))
    return {"shape": list(mask.shape), "runs": np.diff([0, *changes, mask.size]).tolist()}


def _strength_as_json(strength: Strength) -> dict[str, Any]:
    levels = strength.noise_level_function
    colour = None if strength.colour is None else strength.colour.tolist()
    return {
        "noise": float(strength.noise),
        "damping": float(strength.damping),
        "doubt": float(strength.model_error),
        "loudness": levels and [values.tolist() for values in levels],
        "colour": colour,
    }


def _kernels_as_json(blur: Blur) -> dict[str, Any] | None:
    if blur.grid is None or (blur.cells == (1, 1) and blur.colours is None):
        return None
    colours = None if blur.colours is None else blur.colours.tolist()
    return {"grid": blur.grid.tolist(), "colours": colours}


def _part_as_json(place: Place, plan: Plan) -> dict[str, Any]:
    blur, picture = plan.blur, plan.fingerprint
    decisions = {
        name: {"value": value, "source": source, "reason": reason}
        for name, value, source, reason in decisions_of(plan)
        if name not in ("grid", "own_colours")  # which the kernels themselves say
        and (value is not None or name not in _OPTIONAL)
    }
    if plan.mask is not None:
        decisions["mask"]["value"] = _mask_as_json(plan.mask)
    if plan.region and not isinstance(plan.region.area, Box):
        decisions["region"]["value"] = _mask_as_json(plan.region.area)
    if plan.strengths:
        each = [strength and _strength_as_json(strength) for strength in plan.strengths]
        decisions["strengths"]["value"] = {"planes": each, "basis": basis_of(plan)}
    return {
        "page": place.page + 1,
        "channel": place.channel + 1,
        "decisions": decisions,
        # Optics are drawn for each stack's own depth, and would run to millions of numbers.
        "kernel": None if blur.spec and blur.spec.family in OPTICAL else blur.kernel.tolist(),
        "kernels": _kernels_as_json(blur),
        "found": {"confidence": blur.confidence, "stars": blur.stars and list(blur.stars)},
        "picture": picture._asdict()
        | {"shape": list(picture.shape), "voxel": picture.voxel and list(picture.voxel)},
    }


def as_json(parts: Parts) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "parts": [_part_as_json(*part) for part in parts]}
