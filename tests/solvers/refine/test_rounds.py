import numpy as np
import pytest
from helpers import LOPSIDED, MIRRORED, SAMPLES, camera, coffee, degraded, hook, psnr, read
from scipy import ndimage

from tvis_cli import restore
from tvis_cli.model.curve import to_encoded, to_linear
from tvis_cli.pipeline.memory import PROCESS_BYTES
from tvis_cli.runtime.threads import set_thread_limit

SCENE = camera(150)
OBSERVED, TRUTH = degraded(SCENE, LOPSIDED, 0.02)
RANDOM = np.random.default_rng(0)


def gain(observed, truth, blur, effort="fast", where=np.s_[:], **options):
    plain = restore(observed, blur, **options)
    refined = restore(observed, blur, refine=effort, **options | {"lam": plain.lam_planes})
    assert [row.objective for row in refined.history] == [row.objective for row in plain.history]
    assert not np.allclose(refined.image, plain.image, atol=1e-3)
    return psnr(refined.image[where], truth[where]) - psnr(plain.image[where], truth[where])


@pytest.mark.parametrize("effort", ["fast", "best"])
@pytest.mark.parametrize(("blur", "sigma"), [(hook(9), 0.01), ("none", 0.1)], ids=["shake", "none"])
def test_gains_on_a_photograph(effort, blur, sigma):
    assert gain(*degraded(SCENE, blur, sigma), blur, effort) > 0.8


@pytest.mark.parametrize("channels", ["opponent", "separate"])
def test_colour(channels):
    assert (
        gain(*degraded(coffee(), "disk:2", 0.02), "disk:2", channel_axis=2, channels=channels) > 0.6
    )


@pytest.mark.parametrize(
    ("boundary", "kernel", "mode"),
    [("periodic", LOPSIDED, "wrap"), ("replicate", MIRRORED, "reflect")],
)
def test_other_boundaries(boundary, kernel, mode):
    observed = degraded(ndimage.convolve(SCENE, kernel, mode=mode), "none", 0.02)[0]
    assert gain(observed, SCENE, kernel, boundary=boundary) > 0.6


def test_masked_pixels_have_no_say():
    mask = RANDOM.random(OBSERVED.shape) < 0.2
    assert gain(np.where(mask, 9, OBSERVED), TRUTH, LOPSIDED, mask=mask) > 0.6


def test_margins_come_back_unchanged():
    framed = np.pad(OBSERVED, ((15, 15), (0, 0)))
    result = restore(framed, LOPSIDED, refine="fast")
    assert not result.image[:15].any()
    assert psnr(result.image[15:-15], TRUTH) > psnr(restore(OBSERVED, LOPSIDED).image, TRUTH) + 0.5


def test_clipped_highlights_do_not_ring():
    scene = 0.5 * SCENE
    scene[40:43, 50:53] = scene[100:103, 90:93] = 20
    observed, truth = degraded(scene, "disk:3", 0.005)
    away = ~ndimage.maximum_filter(truth > 1, 7)
    assert gain(observed.clip(max=1), truth, "disk:3", where=away, clipped=True) > 0.3


def test_linear_light():
    soft, truth = degraded(to_linear(SCENE), "disk:2", 0)
    observed = degraded(to_encoded(soft), "none", 0.01)[0]
    assert gain(observed, to_encoded(truth), "disk:2", linear=True) > 0.5


def test_photons():
    soft, truth = degraded(SCENE**2, "gaussian:1", 0)
    counts = np.random.default_rng(0).poisson(200 * soft.clip(0)) / 200
    assert gain(counts, truth, "gaussian:1", noise="poisson") > 0.5
    result = restore(counts, "gaussian:1", noise="poisson", refine="fast")
    assert result.image.min() >= 0
    assert result.image.sum() == pytest.approx(counts.sum(), rel=1e-3)


@pytest.mark.parametrize("name", ["phantom.png", "text_chart.png"])
def test_drawings_do_not_get_worse(name):
    assert (
        gain(*degraded(read(SAMPLES / name)[:256, :256], "gaussian:1.5", 0.01), "gaussian:1.5") > 0
    )


def test_blank_paper_stays_blank(data):
    photo = read(data / "photos/text_defocus.jpg").mean(axis=2)[:230, :330]
    plain = restore(photo, "disk:9.5", tol=6e-4)
    refined = restore(photo, "disk:9.5", lam=plain.lam, refine="fast")
    ripples = [ndimage.gaussian_laplace(r.image, 1.5)[5:30, 10:200].std() for r in (plain, refined)]
    assert ripples[1] < 1.2 * ripples[0]


def test_an_inexact_kernel_costs_little():
    assert gain(*degraded(SCENE, "disk:4", 0.005), "disk:4.4") > 0.1


@pytest.mark.parametrize(("blur", "lam"), [(LOPSIDED, 0.003), ("none", 0.01)], ids=["blur", "none"])
def test_a_larger_lambda_is_smoother(blur, lam):
    images = [restore(OBSERVED, blur, lam=lam * 4.0**n, refine="fast").image for n in range(-2, 4)]
    roughness = [np.abs(np.diff(image)).mean() for image in images]
    assert np.all(np.diff(roughness) < 0)


def test_threads_change_no_bit_and_units_do_not_matter():
    images = []
    for threads in (1, 3, None):
        set_thread_limit(threads)
        images.append(restore(OBSERVED, LOPSIDED, lam=0.003, refine="best").image)
    assert np.array_equal(images[0], images[1])
    scaled = restore(1e5 + 3e4 * OBSERVED, LOPSIDED, lam=90, refine="best").image
    assert psnr((scaled - 1e5) / 3e4, images[0].clip(0, 1)) > 50


def test_tiles_leave_no_seam():
    observed, truth = degraded(
        np.pad(camera(330), ((0, 0), (100, 100)), "reflect"), "disk:1.5", 0.01
    )
    seen, options = [], {"lam": 0.001, "refine": "fast"}
    whole = restore(observed, "disk:1.5", **options).image
    tiled = restore(observed, "disk:1.5", max_memory=PROCESS_BYTES, progress=seen.append, **options)
    assert sum(row.iteration == 1 for row in seen) == 2
    errors = [np.sqrt(np.mean((image - truth) ** 2, axis=0)) for image in (whole, tiled.image)]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (5, 3), (7, 130)])
@pytest.mark.parametrize("spread", [0, 0.1])
def test_tiny_and_flat_pictures(shape, spread):
    image = 0.5 + spread * np.random.default_rng(0).random(shape)
    result = restore(image, "gaussian:0.7", lam=0.01, refine="best")
    assert result.image == pytest.approx(image, abs=spread + 1e-6)


@pytest.mark.parametrize("flags", [("--noise", "impulse"), ("--method", "tvis")])
def test_what_it_cannot_serve_is_refused_before_any_work(tvis, flags):
    ran = tvis("restore", "absent.png", "--blur", "none", "--refine", "fast", *flags, ok=False)
    ran.assert_one_line(2, "--refine")
