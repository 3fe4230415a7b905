"""One score for every kind of blur: how likely a patch is under it, whatever the sharp picture."""

from tvis_cli.estimate.blur.patch import USUAL_SOFTNESS, Patch
from tvis_cli.estimate.blur.posterior import Model, Posterior
from tvis_cli.model.arrays import Array

# It does not commit: the clipped trail of a lamp would pass for a sharp line, and a spot would win.
_JUDGE = Model(error=0.1, softness=USUAL_SOFTNESS)
_TURNS = 10
_RIM_SHARE = 0.06


def without_rim(plane: Array) -> Array:
    """Near it, a wide kernel can explain anything by what lies outside."""
    rim = max(int(_RIM_SHARE * min(plane.shape)), 1)
    return plane[rim:-rim, rim:-rim]


def negative_log_likelihoods(patch: Patch, kernel: Array) -> Array:
    """Of each pixel but the rim's. `kernel` is in the patch's pixels."""
    posterior = Posterior(patch, kernel, _JUDGE)
    for _ in range(_TURNS):
        posterior.update(kernel)
    return without_rim(posterior.negative_log_likelihoods())
