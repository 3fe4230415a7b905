"""Lambda for every plane of a picture or a volume, with the reasons for it."""

from tvis_cli.estimate.crops import Crop
from tvis_cli.estimate.weight.bounds import Evidence, bounded
from tvis_cli.estimate.weight.criteria import optimum_for
from tvis_cli.estimate.weight.sampling import crops_of, trials_on
from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import DraftPlan, Reason
from tvis_cli.model.planes import Planes

# Colour differences hold little detail, and are forgiving about lambda.
_MOST_COLOUR_CROPS = 3
_GREEN = 1
_OPPONENT_NAMES = ("brightness", "red against blue", "green against magenta")


def crops_by_plane(planes: Planes, kernel: Array) -> list[list[Crop]]:
    crops = crops_of(planes, kernel)
    others = crops_of(planes, kernel, _MOST_COLOUR_CROPS) if planes.is_opponent else crops
    return [crops, *[others] * (planes.count - 1)]


def sample_of(planes: Planes, index: int, crops: list[Crop]) -> Array:
    """The most detailed crop, or a volume's middle plane."""
    is_volume = planes.observation.is_volume
    return planes.plane((planes.shape[0] // 2,) if is_volume else crops[-1].window, index)


def _evidence(
    planes: Planes, plan: DraftPlan, index: int, crops: list[Crop], brightness_lam: float | None
) -> Evidence:
    trials, noise = trials_on(planes, plan, index, crops), plan.camera.planes[index]
    assert noise.spectrum
    return Evidence(
        optimum=optimum_for(trials, plan.camera, noise, noise.spectrum),
        trials=trials,
        blur=plan.blur,
        camera=plan.camera,
        noise=noise,
        spectrum=noise.spectrum,
        sky=planes.survey.skies[index] if planes.survey.skies else None,
        sample=sample_of(planes, index, crops),
        brightness_lam=brightness_lam,
    )


def _account(known: Evidence, moves: list[str]) -> str:
    return "; ".join([f"{known.optimum.criterion} gave {known.optimum.lam:.3g}", *moves])


def choose_lambdas(
    planes: Planes, plan: DraftPlan, crops: list[list[Crop]], unseen: float
) -> tuple[tuple[float, ...], Reason]:
    """If the brightness's lambda is no more than `unseen`, the colours are not searched."""
    if plan.camera.curve and planes.observation.is_rgb:  # unlike lambdas would tint the edges
        known = _evidence(planes, plan, _GREEN, crops[_GREEN], None)
        lam, moves = bounded(known)
        return (lam,) * 3, Reason("bound" if moves else "measured", _account(known, moves))
    lams, accounts, is_bounded = list[float](), [], False
    for index, own in enumerate(crops):
        known = _evidence(
            planes, plan, index, own, lams[0] if lams and planes.is_opponent else None
        )
        lam, moves = bounded(known)
        account = _account(known, moves)
        name = _OPPONENT_NAMES[index] if planes.is_opponent else f"channel {index + 1}"
        lams.append(lam)
        accounts.append(f"{name}: {account}" if planes.count > 1 else account)
        is_bounded |= bool(moves)
        if planes.is_opponent and lams[0] <= unseen:
            lams *= planes.count
            break
    return tuple(lams), Reason("bound" if is_bounded else "measured", ". ".join(accounts))
