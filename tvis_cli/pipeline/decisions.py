"""A plan as a list of named decisions, for people and for JSON."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.model.plan import DEFAULT, Plan, Reason, Source, Tiling
from tvis_cli.model.planes import Survey

_UNUSED = Reason("given", "it does not apply")


class Decision(NamedTuple):
    name: str  # the option's, where there is one
    value: Any  # as JSON holds it; None where it does not apply
    source: Source
    reason: str


def _tiles(tiling: Tiling) -> dict[str, int]:
    values = tiling._asdict()
    return (
        values
        if tiling[3:] != Tiling()[3:]
        else {name: values[name] for name in Tiling._fields[:3]}
    )


def _values(plan: Plan) -> dict[str, Any]:
    blur, camera, solver, unit = plan.blur, plan.camera, plan.solver, plan.fingerprint.unit
    directions = "inf" if math.isinf(plan.directions) else int(plan.directions)
    photons = camera.planes if camera.counts_photons else ()
    return {
        "subject": plan.subject,
        "blur": blur.name,
        "exact_blur": blur.is_exact,
        "grid": list(blur.cells) if blur.cells != (1, 1) else None,
        "own_colours": True if blur.colours is not None else None,
        "voxel": plan.voxel and [float(size) for size in plan.voxel],
        "depth_scale": plan.depth_scale,
        "reference_depth": plan.reference_depth,
        "margins": plan.margins,
        "mask": None if plan.mask is None else f"{np.count_nonzero(plan.mask)} pixels",
        "region": plan.region and str(plan.region),
        "strength": plan.strength if plan.strength < 1 else None,
        "channels": plan.channels,
        "curve": camera.curve_name,
        "curve_shape": camera.curve and asdict(camera.curve),
        "linear": camera.linear,
        "clipped": camera.clipped,
        "ceiling": camera.ceiling,
        "ceiling_slack": camera.slack if camera.clipped else None,
        "noise": camera.noise,
        "noise_sigma": [float(noise.sigma) for noise in camera.planes],
        "gain": [float(noise.gain * unit) for noise in photons] or None,
        "offset": [float(noise.offset * unit) for noise in photons] or None,
        "nonnegative": plan.nonnegative,
        "boundary": plan.boundary,
        "prior": plan.prior,
        "directions": directions if plan.has_directions else None,
        "signal": list(plan.signals) or None,
        "lambda": [float(lam) for lam in plan.lams],
        "keep_holes": plan.keeps_holes if plan.kernel.size == 1 and not any(plan.lams) else None,
        "refine": plan.refine,
        "strengths": [strength and strength.noise for strength in plan.strengths] or None,
        "method": solver.method,
        "accelerate": solver.accelerate,
        "wavelet": solver.wavelet,
        "tol": "auto" if solver.is_tol_auto else float(solver.tol),
        "max_iter": solver.max_iter,
        **plan.treatment._asdict(),
        "tiles": _tiles(plan.tiling),
    }


def decisions_of(plan: Plan) -> list[Decision]:
    """All that a saved plan holds, in the order in which they are made."""
    reasons = {"exact_blur": Reason("given", "a formula draws it"), **plan.reasons}
    return [
        Decision(name, value, *(_UNUSED if value is None else reasons.get(name, DEFAULT)))
        for name, value in _values(plan).items()
    ]


def findings_of(survey: Survey) -> list[Decision]:
    """What is decided anew for each picture. Levels are on the scale of lambda."""
    skies = [float(np.median(sky.level)) for sky in survey.skies]
    found = (
        ("kept", list(survey.margin_kinds), "not picture, so left out of the fit and unchanged"),
        ("sky", skies, "the median of a smooth floor between the sources"),
        ("floor", list(survey.darkness), "a little under the darkest level"),
    )
    return [Decision(name, value, "measured", reason) for name, value, reason in found if value]
