"""From options to the draft of a plan, and from a saved plan and options to another draft."""

import math
from dataclasses import replace
from typing import Any

from tvis_cli import settings as s
from tvis_cli.errors import SettingsError
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.camera import Camera, GivenNoise
from tvis_cli.model.curve import SRGB
from tvis_cli.model.grids import even
from tvis_cli.model.plan import DEFAULT, GIVEN, DraftPlan, Reason, Solver
from tvis_cli.pipeline.options import Options

# Under another value of these, a lambda means something else.
_SCALE_OF_LAMBDA = ("noise", "prior", "curve", "linear", "channels", "wavelet")
_LEVELS_OF_NOISE = {"noise_sigma", "gain", "offset"}


def _usual_tol(method: str, prior: str, is_3d: bool) -> float:
    if prior == "hessian":
        return s.HESSIAN_TOL
    return s.VOLUME_TV_TOL if is_3d else s.DEFAULT_TOL[method]


def _noise(options: Options, is_3d: bool) -> str:
    if "noise" in options.given or not is_3d or options.noise_sigma is not None:
        return options.noise
    return "auto" if (options.gain, options.offset) == (None, None) else "poisson"


def drafted(options: Options, blur: Blur, mask: Array | None) -> DraftPlan:
    options.check(blur.is_3d)
    blur = blur.uniform() if options.uniform else blur
    if blur.varies and options.conflict_with_grid:
        raise SettingsError(
            f"{options.conflict_with_grid} does not apply to a blur that varies over the frame; "
            "leave it out, or add --uniform"
        )
    if blur.colours is not None and options.channels == "opponent":
        blur = replace(blur, colours=None)
    method, lams = options.method, tuple(map(float, options.given_lambdas))
    prior = options.prior or ("hessian" if blur.is_3d else "tv")
    curve = options.curve or ("auto" if options.lam == "auto" else "none")
    reasons = {("lambda" if name == "lam" else name): GIVEN for name in options.given}
    reasons |= dict.fromkeys(("blur", "mask"), GIVEN)
    if blur.grid is not None and not (blur.spec and blur.spec.is_drawn):
        verdict = "a formula's or a lens's" if blur.is_exact else "a measured shake"
        reasons["exact_blur"] = Reason("measured", f"the table looks like {verdict}")
    return DraftPlan(
        subject=s.SUBJECTS.get(options.subject),
        blur=blur,
        camera=Camera(
            noise=_noise(options, blur.is_3d),
            curve=SRGB if options.curve == "srgb" else None,
            finds_curve=curve == "auto" and not (options.conflict_with_curve or blur.is_3d),
            linear=bool(options.linear),
            clipped=bool(options.clipped),
            given=GivenNoise(options.noise_sigma, options.gain, options.offset),
        ),
        is_uniform=bool(options.uniform or options.conflict_with_grid),
        voxel=options.voxel and s.Voxel(*options.voxel),
        margins=options.margins,
        mask=mask,
        strength=1.0 if options.strength is None else float(options.strength),
        channels=options.channels or "auto",
        nonnegative=bool(options.nonnegative),
        boundary=options.boundary,
        prior=prior,
        directions=math.inf if method == "mld" else options.directions or s.DEFAULT_DIRECTIONS,
        lam_rule="fixed" if lams else str(options.lam),
        lams=lams,
        keeps_holes=bool(lams),
        refine=options.refine,
        solver=Solver(
            method=method,
            accelerate=options.accelerate,
            wavelet=(options.wavelet or s.DEFAULT_WAVELET) if method == "swis" else None,
            tol=_usual_tol(method, prior, blur.is_3d) if options.tol is None else options.tol,
            is_tol_auto=options.tol is None,
            max_iter=int(options.max_iter or s.DEFAULT_MAX_ITER[method]),
        ),
        reasons=reasons,
    )


def left_alone(none: Blur) -> DraftPlan:
    """The draft for a channel of a volume whose blur is `none`, and which is only copied."""
    blur = replace(none, grid=even(none.kernel[None]))
    plan = drafted(Options(lam=0.0, noise="gaussian", prior="tv"), blur, None)
    return plan.because("given", "a volume's channel without a blur is left alone", "lambda")


def options_of(plan: DraftPlan) -> dict[str, Any]:
    """The `Options` that lead to it. None where it has the usual value, which may then change."""
    solver, camera = plan.solver, plan.camera
    has_own_directions = plan.has_directions and plan.directions != s.DEFAULT_DIRECTIONS
    return {
        "voxel": plan.voxel,
        "margins": plan.margins,
        "channels": plan.channels,
        "curve": "srgb" if camera.curve else camera.curve_name,
        "linear": camera.linear,
        "clipped": camera.clipped,
        "noise": camera.noise,
        "nonnegative": plan.nonnegative,
        "boundary": plan.boundary,
        "prior": plan.prior,
        "directions": plan.directions if has_own_directions else None,
        "lam": plan.lams or plan.lam_rule,
        "refine": plan.refine,
        "method": solver.method,
        "accelerate": solver.accelerate,
        "wavelet": None if solver.wavelet == s.DEFAULT_WAVELET else solver.wavelet,
        "tol": None if solver.is_tol_auto else solver.tol,
        "max_iter": None
        if solver.max_iter == s.DEFAULT_MAX_ITER[solver.method]
        else solver.max_iter,
    }


def _merged(saved: DraftPlan, given: dict[str, Any], blur: Blur, mask: Array | None) -> DraftPlan:
    options = Options(**options_of(saved) | given)
    if "channels" not in given and not options.allows_opponent:
        options = options.updated(channels="separate")
    if "channels" not in given and given.get("curve") not in (None, saved.camera.curve_name):
        options = options.updated(channels=None)  # which follow from the curve
    try:
        draft = drafted(options, blur, saved.mask if mask is None else mask)
    except SettingsError as error:
        raise SettingsError(f"with what the plan holds, {error}") from None
    draft = replace(
        draft, subject=draft.subject or saved.subject, region=saved.region, strength=saved.strength
    )
    if "curve" in given:
        return draft
    return replace(draft, camera=replace(draft.camera, curve=saved.camera.curve))


def overruled(
    saved: DraftPlan, options: Options, blur: Blur | None, mask: Array | None
) -> DraftPlan:
    """A saved plan with other options. What was measured stays, unless they void it."""
    given = options.given
    if (strength := given.pop("strength", None)) is not None:
        saved = replace(saved, strength=float(strength)).because(*GIVEN, "strength")
    if not given and blur is None and mask is None:
        return saved
    draft = _merged(saved, given, blur or saved.blur, mask)
    before, after = (options_of(plan) | {"wavelet": plan.solver.wavelet} for plan in (saved, draft))
    changed = {name for name in before if before[name] != after[name]}
    changed |= (given.keys() & _LEVELS_OF_NOISE) | ({"blur"} if blur else set())
    changed |= set() if mask is None else {"mask"}
    changed |= set() if draft.camera.curve == saved.camera.curve else {"curve"}
    own = {"lambda" if name == "lam" else name for name in given.keys() | changed}
    own |= {"exact_blur"} if blur else set()
    reasons = {**saved.reasons, **{name: draft.reasons.get(name, DEFAULT) for name in own}}
    treatment = saved.treatment._replace(stop_early=None) if "curve" in changed else saved.treatment
    if blur:
        treatment = treatment._replace(stray_light=None, widest_burnt_star=None)
    draft = replace(draft, reasons=reasons, treatment=treatment)
    if changed & {*_SCALE_OF_LAMBDA, *_LEVELS_OF_NOISE} or draft.lam_rule == "auto":
        if "lam" in given:
            return draft
        return replace(draft, lam_rule="auto", lams=(), keeps_holes=False)
    return replace(
        draft,
        camera=replace(saved.camera, clipped=draft.camera.clipped, given=draft.camera.given),
        signals=saved.signals,
        map_lams=saved.map_lams,
        depth_scale=None if changed & {"voxel", "blur"} else saved.depth_scale,
        reference_depth=None if blur else saved.reference_depth,
        keeps_holes=draft.keeps_holes if "lam" in given else saved.keeps_holes,
        strengths=() if changed - {"refine"} else saved.strengths,
        tiling=None if changed - {"lam"} else saved.tiling,
        fingerprint=None if blur else saved.fingerprint,
    )
