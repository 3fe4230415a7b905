"""From a draft to a plan. Each step fills in what the draft leaves open, and skips the rest."""

from dataclasses import replace
from functools import partial

import numpy as np

from tvis_cli.errors import InputError, Notice, SettingsError
from tvis_cli.estimate.camera.measure import mean_signal, measure_noise, noise_model
from tvis_cli.estimate.fingerprint import differences, fingerprint_of
from tvis_cli.estimate.gauge.features import DisplayRange
from tvis_cli.estimate.gauge.reading import read
from tvis_cli.estimate.margins.find import find_margins
from tvis_cli.estimate.sky import sky_of
from tvis_cli.estimate.volume.levels import darkness_of, depth_scale
from tvis_cli.estimate.weight.choose import choose_lambdas, crops_by_plane, sample_of
from tvis_cli.estimate.weight.map_rule import map_lambda
from tvis_cli.estimate.weight.strength import measure_strengths
from tvis_cli.model.arrays import size_text
from tvis_cli.model.frame import require_solvable
from tvis_cli.model.grids import GRID_SHAPE
from tvis_cli.model.kernels import require_plausible
from tvis_cli.model.microscope import WIDEFIELD
from tvis_cli.model.observation import Levels, Observation
from tvis_cli.model.plan import DraftPlan, Plan
from tvis_cli.model.planes import Planes, Survey
from tvis_cli.model.spec import ANY_BLUR, optics_of
from tvis_cli.pipeline.camera import with_ceiling, with_clipping, with_curve
from tvis_cli.pipeline.tiling import with_tiling
from tvis_cli.pipeline.treatment import with_stray_light, with_treatment
from tvis_cli.runtime.stages import stage
from tvis_cli.settings import check_noise_sigma

_SMALLEST_CELL = 8
_LARGEST_VALUE = 1e145
_UNSEEN_SHARE = 0.01  # of the contrast, for samples that are finer than 8 bits
_MIN_SHARP_CROPS = 2 / 3  # a caption does not reach so many
_ALONE = "restore it on its own, without a plan"


def _require_fitting_mask(observation: Observation, plan: DraftPlan) -> None:
    shape, mask = observation.shape, plan.mask
    if mask is not None and mask.shape not in (shape, shape[-2:]):
        raise InputError(
            f"the mask is {size_text(mask.shape)} but the image is {size_text(shape)}; "
            "give a mask of that size"
        )


def _require_room_for_cells(observation: Observation, plan: DraftPlan) -> None:
    cells = plan.blur.cells
    if plan.blur.varies and min(np.divide(observation.shape, cells)) < _SMALLEST_CELL:
        raise InputError(
            f"a grid of {cells[0]} rows and {cells[1]} columns is too fine for an image of "
            f"{size_text(observation.shape)}; its axes must be {GRID_SHAPE}, and its cells "
            f"{_SMALLEST_CELL} pixels wide or more"
        )


def _require_suited(observation: Observation, plan: DraftPlan) -> None:
    count, mask = observation.channel_count, plan.mask
    planned = len(plan.camera.planes)
    if planned not in (0, count):
        raise InputError(
            f"the plan is for {planned} channel(s), but the picture has {count}; "
            "save a plan from a picture like it"
        )
    if len(plan.lams) not in (0, 1, count):
        raise SettingsError(
            f"{len(plan.lams)} values of lambda do not suit an image of {count} plane(s); "
            "give one, or one a plane, with '.' for decimals"
        )
    _require_fitting_mask(observation, plan)
    if mask is not None and mask.all():
        raise InputError("the mask covers every pixel; mark only those to ignore, as non-zero")
    if plan.camera.given.sigma is not None:
        extremes = () if observation.scale.has_white else observation.extremes(None)
        check_noise_sigma(plan.camera.given.sigma, max([1.0, *map(abs, extremes)]))


def _from_file(observation: Observation, plan: DraftPlan) -> DraftPlan:
    if observation.blurred_as_light and not (plan.camera.linear or plan.camera.curve):
        plan = replace(plan, camera=replace(plan.camera, linear=True))
        plan = plan.because("file", "it holds a sensor's light", "linear")
    if plan.blur.is_3d and plan.voxel is None and observation.voxel and not plan.fingerprint:
        plan = replace(plan, voxel=observation.voxel).because("file", "its calibration", "voxel")
    if observation.blurred_as_light and plan.camera.ceiling is None:
        plan = replace(plan, camera=replace(plan.camera, ceiling=1.0))
        plan = plan.because("file", "the sensor's white level", "ceiling")
    if not observation.is_rgb and plan.channels != "separate":
        return replace(plan, channels="separate").because("file", "it is not RGB", "channels")
    if plan.channels != "auto":
        return plan
    if observation.unlike_channels:
        plan = plan.because("file", "its colours were exposed apart", "channels")
    elif plan.is_for_measuring:
        plan = plan.because("measured", "each channel is a measurement of its own", "channels")
    is_unlike = (
        observation.unlike_channels or plan.is_for_measuring or plan.blur.colours is not None
    )
    is_mixed = plan.is_plain and not (is_unlike or plan.camera.curve)
    return replace(plan, channels="opponent" if is_mixed else "separate")


def _require_usable_range(largest: float) -> None:
    """Refuses values whose squares would overflow or vanish."""
    if largest and not 1 / _LARGEST_VALUE < largest < _LARGEST_VALUE:
        raise InputError(
            f"its values reach {largest:.3g}, which is too far from 1 to compute with; rescale them"
        )


def with_margins(observation: Observation, plan: DraftPlan, finds_marks: bool = True) -> DraftPlan:
    margins, spikes, kinds = None, None, tuple[str, ...]()
    if observation.storage.bits > 32 and not plan.only_converts:
        _require_usable_range(max(map(abs, observation.extremes(observation.absent))))
    if plan.margins == "keep" and not plan.only_converts:
        kernel = plan.kernel if plan.blur.is_known else None
        finds_marks &= not plan.camera.has_impulses  # whose fit fills specks in
        margins, kinds = find_margins(observation, kernel, plan.mask, finds_marks)
        if observation.is_volume:
            from tvis_cli.estimate.volume.spikes import spikes_in

            spikes = spikes_in(observation.pixels[..., 0], plan.kernel, margins)
    if observation.outside is not None:
        margins = observation.outside if margins is None else margins | observation.outside
    ignored = spikes if margins is None else margins if spikes is None else margins | spikes
    lowest, highest = observation.extremes(ignored)
    survey = Survey(
        margins=margins, margin_kinds=kinds, spikes=spikes, lowest=lowest, highest=highest
    )
    return replace(plan, survey=survey)


def _in_voxels(observation: Observation, plan: DraftPlan) -> DraftPlan:
    from tvis_cli.estimate.psf.voxels import in_voxels, with_optics
    from tvis_cli.model.optics import reference_depth

    blur, origins = with_optics(plan.blur, observation.microscope)
    if origins:
        plan = plan.because("file", origins, "blur")
    plan = replace(plan, blur=in_voxels(blur, plan.voxel, observation.shape[0]))
    if blur.spec and blur.spec.family == WIDEFIELD and not plan.fingerprint:
        plan = replace(plan, reference_depth=reference_depth(optics_of(blur.spec)))
        plan = plan.because("measured", "from the optics", "reference_depth")
    plan = with_stray_light(plan)
    if plan.depth_scale is not None:
        return plan
    plan = replace(plan, depth_scale=depth_scale(plan.kernel, plan.voxel))
    basis = "the voxel" if plan.voxel else "the kernel's shape, since the voxel is not known"
    return plan.because("measured", f"from {basis}", "depth_scale")


def _peak_of(planes: Planes) -> float:
    observation, is_masked = planes.observation, planes.mask is not None
    highest = observation.extremes(planes.missing)[1] if is_masked else planes.survey.highest
    return highest / observation.scale.unit


def _with_survey(observation: Observation, plan: DraftPlan) -> DraftPlan:
    planes = plan.planes_of(observation)
    survey, each = planes.survey, range(planes.count)
    if levels := observation.whole_levels:  # a tile is not expected to be like the whole
        survey = replace(survey, darkness=(levels.floor,), peak=levels.peak, is_foreign=True)
        return replace(plan, survey=survey)
    if observation.is_volume:
        darkness = tuple(darkness_of(planes, plan.kernel, i) for i in each)
        survey = replace(survey, darkness=darkness, peak=_peak_of(planes))
    elif plan.prior == "hessian":
        survey = replace(survey, skies=tuple(sky_of(planes, plan.kernel, i) for i in each))
        survey = replace(survey, peak=_peak_of(planes) if plan.blur.varies else None)
    own = fingerprint_of(planes, plan.kernel)
    planned = plan.fingerprint or own
    if (own.shape, own.checksum) != (planned.shape, planned.checksum):
        warnings = (
            Notice("plan-unsuited", f"the plan does not suit it: {how}; {_ALONE}")
            for how in differences(own, planned)
        )
        survey = replace(survey, is_foreign=True, warnings=tuple(warnings))
    return replace(plan, survey=survey, fingerprint=planned)


def _with_noise_model(observation: Observation, plan: DraftPlan) -> DraftPlan:
    if plan.camera.noise != "auto":
        return plan
    camera = replace(plan.camera, noise=noise_model(plan.planes_of(observation).interior))
    verdict = "grows" if camera.counts_photons else "clearly does not grow"
    return replace(plan, camera=camera).because("measured", f"it {verdict} with the light", "noise")


def _unseen_lambda(observation: Observation, plan: DraftPlan) -> float:
    """The largest lambda whose effect would not show. Denoising moves a pixel by about lambda."""
    if not (plan.skips_if_clean and plan.kernel.size == 1 and plan.fingerprint):
        return -1.0
    step = 0 if observation.storage.is_float else 1 / observation.scale.unit
    contrast = min(plan.fingerprint.contrast, DisplayRange.of(plan.planes_of(observation)).span)
    return max(step, _UNSEEN_SHARE * contrast)


def _with_noise_and_lambdas(observation: Observation, plan: DraftPlan) -> DraftPlan:
    """Measures the noise and chooses lambda, on the same crops."""
    planes = plan.planes_of(observation).interior
    if plan.camera.planes and plan.map_lams and len(plan.lams) == planes.count:
        return plan
    crops, is_searched = crops_by_plane(planes, plan.kernel), plan.lam_rule == "auto"
    if not plan.camera.planes:
        samples = [sample_of(planes, index, own) for index, own in enumerate(crops)]
        noises = tuple(
            measure_noise(planes, plan.kernel, index, sample, is_searched)
            for index, sample in enumerate(samples)
        )
        given = zip(("noise_sigma", "gain", "offset"), plan.camera.given, strict=True)
        plan = replace(plan, camera=replace(plan.camera, planes=noises)).because(
            "measured", "in the flattest patches", *(name for name, value in given if value is None)
        )
        planes = replace(planes, camera=plan.camera)
        if planes.survey.skies or planes.survey.darkness:
            signals = tuple(mean_signal(planes, *numbered) for numbered in enumerate(samples))
            plan = replace(plan, signals=signals)
            plan = plan.because("measured", "the mean light above the floor", "signal")
    map_lams = plan.map_lams or tuple(map_lambda(planes, plan, *each) for each in enumerate(crops))
    plan = replace(plan, map_lams=map_lams)
    if plan.lams:
        return replace(plan, lams=plan.lams * (planes.count // len(plan.lams)))
    if not is_searched:
        plan = replace(plan, lams=tuple(lam or 0.0 for lam in map_lams))
        return plan.because("measured", "the paper's rule, sigma squared over beta", "lambda")
    lams, reason = choose_lambdas(planes, plan, crops, _unseen_lambda(observation, plan))
    return replace(plan, lams=lams).because(*reason, "lambda")


def _skipped_if_clean(observation: Observation, plan: DraftPlan) -> DraftPlan:
    lam = plan.lams[0] if plan.channels == "opponent" else max(plan.lams)
    if lam > _unseen_lambda(observation, plan):
        return plan
    plan = replace(plan, lams=(0.0,) * len(plan.lams), keeps_holes=True, refine="none")
    reason = "no blur was found, and there is too little noise to show"
    return plan.because("measured", reason, "lambda", "keep_holes", "refine")


def _with_strengths(observation: Observation, plan: DraftPlan) -> DraftPlan:
    if plan.refine == "none":
        return replace(plan, strengths=())
    if plan.strengths:
        return plan
    plan = replace(plan, strengths=measure_strengths(plan.planes_of(observation).interior, plan))
    return plan.because("measured", "from what the first stage leaves of some crops", "strengths")


def with_volume_blur(observation: Observation, plan: DraftPlan) -> DraftPlan:
    """The first steps for a volume, which read none of its voxels."""
    _require_fitting_mask(observation, plan)
    plan = _in_voxels(observation, _from_file(observation, plan))
    require_plausible(plan.kernel, observation.shape)
    return plan


def levels_of(observation: Observation, plan: DraftPlan) -> Levels | None:
    """The floor and the peak of a block of a volume, or None if it holds no data."""
    planes = with_margins(observation, plan).planes_of(observation)
    is_masked = planes.missing is not None and planes.missing.all()
    if is_masked or planes.survey.lowest == planes.survey.highest:
        return None
    return Levels(darkness_of(planes, plan.kernel, 0), _peak_of(planes))


def _with_known_blur(observation: Observation, plan: DraftPlan) -> DraftPlan:
    _require_room_for_cells(observation, plan)
    require_solvable(plan.kernel, plan.boundary)
    if not observation.whole_levels:
        require_plausible(plan.kernel, observation.shape)
    with stage("choosing \u03bb", 0.75, 0.88):
        if not plan.survey:
            plan = with_curve(observation, with_margins(observation, plan))
            plan = with_clipping(observation, _with_survey(observation, plan))
        for step in (with_ceiling, _with_noise_model, _with_noise_and_lambdas):
            plan = step(observation, plan)
    return plan


def _for_finding_blur(observation: Observation, plan: DraftPlan) -> DraftPlan:
    """Finds the margins. Captions would hide a blur, but are left in where all is sharp."""
    if plan.blur.spec == ANY_BLUR and not plan.is_for_measuring:
        plain = with_margins(observation, plan, finds_marks=False)
        reading = read(plain.planes_of(observation).interior)
        if reading and reading.is_sharp and reading.sharp_crops > _MIN_SHARP_CROPS:
            return plain
    return with_margins(observation, plan)


def decide(observation: Observation, plan: DraftPlan, max_memory: int | None) -> Plan:
    _require_suited(observation, plan)
    plan, completed = (
        _from_file(observation, plan.reopened()),
        partial(_with_known_blur, observation),
    )
    if plan.blur.is_3d:
        plan = completed(_in_voxels(observation, plan))
    elif plan.blur.is_known:
        plan = completed(plan)
    else:
        from tvis_cli.pipeline.blind import with_found_blur  # SciPy is slow to import

        plan = with_found_blur(observation, _for_finding_blur(observation, plan), completed)
    with stage("choosing \u03bb", 1, 1):
        plan = _with_strengths(observation, _skipped_if_clean(observation, plan))
        plan = with_treatment(plan.planes_of(observation), plan)
    if not observation.whole_levels:
        plan = with_tiling(plan.planes_of(observation), plan, max_memory)
    observation.findings.clear()  # the solver needs the memory
    return Plan(**vars(plan))
