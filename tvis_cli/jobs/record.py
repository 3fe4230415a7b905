"""What `restore` and `estimate` both report and save of a file's plans."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from tvis_cli.errors import Notice, SettingsError
from tvis_cli.files.kernel_saving import saved_as, store_blur
from tvis_cli.files.publishing import Draft
from tvis_cli.files.streams import is_stream
from tvis_cli.jobs.context import FileContext
from tvis_cli.model.blur import Blur
from tvis_cli.model.kernels import elongation, full_width
from tvis_cli.model.plan import Plan
from tvis_cli.model.spec import ANY_BLUR
from tvis_cli.pipeline.decisions import Decision, decisions_of
from tvis_cli.settings import MAP, MEASURED, MEASUREMENT, SKY, SUBJECTS

_KERNEL_IN_PART = Notice(
    "kernel-saved-in-part", "the saved kernel is only the first page's; --save-plan keeps all"
)


def _star_shapes(blur: Blur) -> dict[str, float]:
    """The worst corner is the one whose stars are longest."""
    shapes = {"star_elongation": elongation(blur.kernel)}
    if blur.grid is not None and blur.varies:
        corners = (blur.grid[row, column] for row in (0, -1) for column in (0, -1))
        worst = max(corners, key=lambda kernel: full_width(kernel) * elongation(kernel) ** 0.5)
        shapes |= {"corner_fwhm": full_width(worst), "corner_elongation": elongation(worst)}
    return {name: round(value, 2) for name, value in shapes.items()}


def _summary(plan: Plan, findings: list[Decision]) -> dict[str, Any]:
    decisions = [d for d in (*decisions_of(plan), *findings) if d.value is not None]
    values, blur = {decision.name: decision.value for decision in decisions}, plan.blur
    record = {
        "blur": str(blur.spec or values["blur"]),
        "noise_sigma": values["noise_sigma"][0],
        "lambda": values["lambda"][0],
        "lambda_map": plan.map_lams[0],
        "lambda_planes": values["lambda"],
    } | {name: values[name] for name in ("noise", "prior", "refine", "curve", "clipped")}
    if blur.is_3d:
        record["voxel"] = plan.voxel
    if blur.confidence is not None:
        record["blur_confidence"] = round(blur.confidence, 2)
    if blur.stars:
        record |= {"star_count": blur.stars.used, "star_fwhm": round(blur.stars.fwhm, 2)}
        record |= _star_shapes(blur)
    record |= {name: values[name][0] for name in ("gain", "offset") if name in values}
    return record | {"decisions": [decision._asdict() for decision in decisions]}


def history_line(plan: Plan) -> str:
    """What was done, for the output's own metadata. It names no file."""
    line = f"blur {plan.blur.name}, lambda {','.join(f'{lam:.3g}' for lam in plan.lams)}"
    line += f", strength {plan.strength:g}" if plan.strength < 1 else ""
    return line + (f", region {plan.region}" if plan.region else "")


def with_warnings(record: dict[str, Any], warnings: Iterable[Notice]) -> dict[str, Any]:
    return record | {"warnings": [asdict(warning) for warning in warnings]}


def record_of(context: FileContext, saved_kernel: str | None) -> dict[str, Any]:
    """The first plan's values, and every plan's under `parts` if there are several."""
    parts: list[dict[str, Any]] = [
        {"page": place.page + 1, "channel": place.channel + 1} | _summary(plan, context.findings[n])
        for n, (place, plan) in enumerate(context.placed_plans)
    ]
    record: dict[str, Any] = {"changed": context.may_change} | _summary(
        context.plans[0], context.findings[0]
    )
    record["lambda_planes"] = [lam for part in parts for lam in part["lambda_planes"]]
    if saved_kernel and not is_stream(saved_kernel):
        record["blur"] = saved_as(saved_kernel, context.plans[0].blur)
    # A document's later pages have the first one's channels.
    specs = list({part["channel"]: part["blur"] for part in parts[::-1]}.values())[::-1]
    if len(set(specs)) > 1:
        record["blur_channels"] = specs
    return record | ({"parts": parts} if parts[1:] else {})


def save_kernel(draft: Draft, context: FileContext) -> list[Notice]:
    """Returns any warning."""
    (_, first), *others = context.placed_plans
    unlike = [
        place
        for place, plan in others
        if not np.array_equal(first.blur.grid, plan.blur.grid)  # type: ignore[arg-type]
    ]
    if any(
        not context.picture.pages[place.page].stands_alone or not place.page for place in unlike
    ):
        raise SettingsError(
            "--save-kernel holds one kernel, but the channels have their own; use --save-plan"
        )
    partial = [_KERNEL_IN_PART] if unlike else []
    return store_blur(draft, first.blur, first.voxel) + partial


def is_left_unchanged(context: FileContext) -> bool:
    """Whether tvis chose to leave the file as it is. Ask once every plan is settled."""
    subject = context.recipe.request.subject
    is_chosen = subject and (subject.skips_if_clean or subject.name == MAP)
    return bool((is_chosen or context.plans[0].strength == 0) and not context.may_change)


def chosen_flags(context: FileContext) -> tuple[str, ...]:
    request = context.recipe.request
    if not (subject := request.subject) or is_left_unchanged(context):
        return ()
    options = [("blur", str(spec)) for spec in subject.blurs]
    if subject.name not in MEASURED or subject.blurs != (ANY_BLUR,):  # which settles the prior
        options += subject.options
    if subject.name in (MEASUREMENT, SKY) and "subject" not in request.options.given:
        options += [("subject", word) for word, name in SUBJECTS.items() if name == subject.name]
    return tuple(word for name, value in options for word in (f"--{name}", value))
