import cvxpy as cp
import numpy as np
import pytest
from convex import matrix
from scipy import ndimage, signal

from benchmarks.specimens import specimen
from tvis_cli import TvisError, restore
from tvis_cli.model.problem import Problem
from tvis_cli.pipeline.memory import PROCESS_BYTES
from tvis_cli.runtime.threads import set_thread_limit
from tvis_cli.solvers.methods import Controls
from tvis_cli.solvers.split import loop, priors

RANDOM = np.random.default_rng(0)
LOPSIDED = RANDOM.random((2, 3, 2)) ** 2
LOPSIDED /= LOPSIDED.sum()
TINY = np.float32(ndimage.uniform_filter(RANDOM.random((4, 5, 7)) ** 4, 2) + 0.02)
DEPTH_SCALE = 0.4
SPOTS = specimen("puncta", "confocal", 50, seed=3)
SMALL = SPOTS.stored[:12, :31, :27]


def differences(u, prior):
    """Outside there is NaN, so that no difference which reaches there counts."""
    padded, scales = np.pad(u, 1, constant_values=np.nan), (DEPTH_SCALE, 1, 1)

    def step(values, axis, by):
        return scales[axis] * (np.roll(values, -by, axis) - values) * by

    parts = [step(padded, a, -1) for a in range(3)]
    if prior == "hessian":
        parts = [step(part, a, 1) for a, part in enumerate(parts)]
        parts += [2**0.5 * step(step(padded, a, 1), b, 1) for a, b in ((0, 1), (0, 2), (1, 2))]
    return np.nan_to_num(parts)[:, 1:-1, 1:-1, 1:-1]


@pytest.mark.parametrize("prior", ["tv", "hessian"])
@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_reaches_the_convex_optimum(monkeypatch, prior, noise):
    made, make, lam = [], priors.PRIORS[prior], 0.003 if noise == "gaussian" else 0.03
    monkeypatch.setitem(priors.PRIORS, prior, lambda *given: made.append(make(*given)) or made[0])
    problem = Problem(
        observed=TINY,
        kernel=LOPSIDED,
        lam=lam,
        prior=prior,
        noise=noise,
        floor=0.0,
        signal=0.2,
        depth_scale=DEPTH_SCALE,
    )
    solution = loop.solve(problem, Controls(tol=0, max_iter=1500), lambda step: None)
    shape = tuple(np.add(TINY.shape, LOPSIDED.shape) - 1)
    support, u = tuple(map(slice, shape)), cp.Variable(np.prod(shape), nonneg=True)
    v = matrix(lambda x: signal.convolve(x, LOPSIDED, "valid", "direct"), shape) @ u
    count = len(differences(TINY, prior))
    parts = [matrix(lambda x, i=i: differences(x, prior)[i], shape) @ u for i in range(count)]
    weights = made[0].weights[support] if prior == "hessian" else np.ones(shape)
    g = TINY.ravel()
    misfit = cp.sum_squares(v - g) / 2 if noise == "gaussian" else cp.sum(cp.kl_div(g, v))
    objective = misfit + lam * weights.ravel() @ cp.norm(cp.vstack(parts), axis=0)
    least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    u.value = solution.estimate[support].ravel().astype(float)
    assert objective.value == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_a_dot_does_not_move(boundary):
    dot = np.zeros((7, 12, 9))
    dot[3, 7, 4] = 1
    options = {"lam": 1e-5, "noise": "gaussian", "prior": "tv", "boundary": boundary}
    result = restore(ndimage.convolve(dot, LOPSIDED), LOPSIDED, **options)
    assert result.image == pytest.approx(dot, abs=0.05)


@pytest.mark.parametrize(("prior", "least"), [(None, 5), ("tv", 2.5)])
@pytest.mark.quality
def test_a_confocal_stack_with_only_its_psf(prior, least):
    result = restore(SPOTS.stored, SPOTS.psf, prior=prior)
    assert (result.converged, result.warnings) == (True, ())
    assert SPOTS.psnr(result.image) > SPOTS.psnr(SPOTS.stored) + least


def test_a_widefield_stack_loses_its_haze_up_to_its_faces():
    case = specimen("filaments", "widefield", 1000, seed=3)
    result = restore(case.stored, "widefield:1.4,520", voxel=(0.08, 0.2), lam=7e-4, tol=0.04)
    # The truth has the scale of a PSF that was cut off sideways.
    image = 120 + (result.image - 120) * case.truth.sum() / np.sum((result.image - 120) / 2)
    assert case.psnr(image) > case.psnr(case.stored) + 7
    errors = ((image - 120) / 2 - case.truth).std(axis=(1, 2))
    assert max(errors[[0, -1]]) < 3 * np.median(errors)


def test_a_kernel_deeper_than_the_frame_keeps_its_scale():
    kernel = np.zeros((81, 3, 3))
    kernel[[0, 40, 80], 1, 1] = 0.25, 0.5, 0.25
    volume = np.zeros((4, 9, 8))
    volume[2, 4, 4] = 0.5
    result = restore(volume, kernel, lam=1e-6, noise="gaussian", prior="tv")
    assert result.image[2, 4, 4] == pytest.approx(1, abs=0.02)


def test_channels_have_their_own_blurs():
    both, blurs = np.stack([SMALL, SMALL[::-1]]), ["gaussian3d:1.5,1.6", "gaussian3d:1,1"]
    result = restore(both, blurs, channel_axis=0, lam=(0.02, 0.05), max_iter=8, tol=0)
    for index, (blur, lam) in enumerate(zip(blurs, (0.02, 0.05), strict=True)):
        alone = restore(both[index], blur, lam=lam, max_iter=8, tol=0)
        assert np.array_equal(result.image[index], alone.image)
    assert {row.plane for row in result.history} == {0, 1}


def test_threads_change_no_bit():
    images = []
    for threads in (1, 3, None):
        set_thread_limit(threads)
        images.append(restore(SPOTS.stored, SPOTS.psf, lam=0.02, max_iter=7, tol=0).image)
    assert np.array_equal(images[0], images[1])


def test_tiles_leave_no_seam():
    wide, seen = np.tile(SPOTS.stored[:10, :24], 3), []
    whole = restore(wide, SPOTS.psf, lam=0.01).image
    tiled = restore(wide, SPOTS.psf, lam=0.01, max_memory=PROCESS_BYTES, progress=seen.append).image
    assert sum(row.iteration == 1 for row in seen) == 3
    assert np.abs(tiled - whole).mean(axis=(0, 1)).max() < 0.03 * (whole.mean() - 100)


def test_masks_missing_voxels_and_borders():
    volume, mask = np.pad(np.float32(SMALL), ((0, 0), (0, 0), (9, 0))), np.zeros((31, 36), bool)
    volume[:, 5, 20], mask[5, 20], volume[3, 9, 22] = 9999, True, np.nan
    result = restore(volume, SPOTS.psf, mask=mask, lam=0.02)
    assert not result.image[..., :9].any()
    assert 95 < result.image[..., 9:].min() < result.image.max() < 2000


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 9), (3, 20, 2), (9, 30, 31)])
@pytest.mark.parametrize("spread", [0, 1])
def test_tiny_and_flat_volumes(shape, spread):
    volume = 50 + spread * np.random.default_rng(0).standard_normal(shape)
    image = restore(volume, "gaussian3d:1,1").image
    assert image == pytest.approx(volume, abs=12 * spread + 0.01)
    if volume.size > 100:  # enough to tell that it is all noise
        assert image.std() < 0.6 * spread + 0.01


@pytest.mark.parametrize(
    ("blur", "options", "words"),
    [
        ("widefield:1.4,520", {}, "--voxel"),
        ("widefield", {"voxel": (0.1, 0.2)}, "widefield:1.4,520"),
        ("widefield:1.4,0.52", {}, "nanometres"),
        ("confocal:1.4,520,1.33", {}, "NA"),
        ("gaussian3d:200,200", {}, "too large"),
        ("gaussian3d:1,1", {"voxel": (0.1, -1)}, "voxel"),
        ("gaussian3d:1,1", {"refine": "fast"}, "--refine"),
        ("gaussian3d:1,1", {"directions": 2}, "-L"),
        ("gaussian3d:1,1", {"method": "mld"}, "--method"),
        (["gaussian3d:1,1", "disk:2"], {}, "one kind"),
        (["gaussian3d:1,1"] * 2, {}, "2 blurs"),
    ],
)
def test_what_cannot_serve_is_refused(blur, options, words):
    with pytest.raises(TvisError, match=words):
        restore(SMALL, blur, **options)
