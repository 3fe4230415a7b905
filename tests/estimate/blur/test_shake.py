import numpy as np
import pytest
from helpers import camera, data_files, decided, degraded, hook, psnr, read
from scipy import ndimage, signal

from benchmarks.captures import photograph, same_path_score
from tvis_cli import restore
from tvis_cli.estimate.blur.posterior import negative_log_likelihoods
from tvis_cli.estimate.blur.pyramid import Pyramid
from tvis_cli.estimate.blur.thumbnail import shrunk
from tvis_cli.runtime.threads import set_thread_limit

SHAKEN, SHARP = degraded(camera(280), hook(), 0.005)


def kernel_in(image, blur="auto", **options):
    return decided(image, blur, refine="none", **options).blur.kernel


def correlation(first, second):
    first, second = (ndimage.gaussian_filter(np.pad(k, 3), 0.7) for k in (first, second))
    return signal.correlate(first, second).max() / np.linalg.norm(first) / np.linalg.norm(second)


def test_a_curved_shake_is_undone_in_place():
    blind = restore(SHAKEN, "auto")
    assert (blind.blur, blind.warnings) == ("shake", ())
    assert correlation(blind.kernel, hook()) > 0.95 > correlation(blind.kernel, np.flip(hook()))
    assert psnr(blind.image, SHARP) > psnr(SHAKEN, SHARP) + 4  # with no shifting back


def test_shake_finds_what_auto_found_on_any_number_of_threads():
    try:
        set_thread_limit(1)
        alone = kernel_in(SHAKEN, "shake")
        set_thread_limit(3)
        assert np.array_equal(kernel_in(SHAKEN), alone)
    finally:
        set_thread_limit(None)


def test_units_and_missing_pixels_do_not_matter():
    counts = 1e6 + 3e4 * SHAKEN
    counts[20:30, 40:60] = np.nan
    assert correlation(kernel_in(counts, subject="photo"), hook()) > 0.93


@pytest.mark.parametrize("path", data_files("shake/im1_k[46]_blurred.png"))
@pytest.mark.quality
def test_real_captures(path):
    measured = np.load(path.with_name(path.name.split("_")[1] + ".npy"))
    assert correlation(kernel_in(read(path)), measured) > 0.9


def test_insisting_on_a_sharp_picture_warns():
    assert "may be sharp" in restore(camera(150), "shake").warnings[0]


@pytest.mark.parametrize("shape", [(48, 48), (49, 300), (233, 51), (20, 90)])
@pytest.mark.parametrize("content", ["noise", "flat", "one point", "ramp"])
def test_any_picture_gives_a_usable_kernel(shape, content):
    image = {
        "noise": np.random.default_rng(0).random(shape),
        "ramp": np.indices(shape)[1] / 700,
    }.get(content, np.zeros(shape))
    image[7, 9] += content == "one point"
    result = restore(image, "shake", max_iter=20)
    assert max(result.kernel.shape) <= min(shape) // 2
    assert np.isfinite(result.image).all()
    assert result.image.mean() == pytest.approx(image.mean(), abs=0.02)


def pyramid_of(values):
    return Pyramid(
        lambda w: np.float32([values[w], values[w] >= 1]), values.shape, np.full(3, 0.005)
    )


def test_the_score_prefers_the_true_kernel():
    patch = pyramid_of(SHAKEN).regions[0].patch(0, 300)
    wrong = (np.ones((1, 1)), np.flip(hook()), hook(12), hook(18))
    true, *others = (negative_log_likelihoods(patch, k).mean() for k in (hook(), *wrong))
    assert true < min(others)


def test_regions_lie_apart_where_the_detail_is():
    values = np.full((1500, 3100), 0.5)
    values[400:1300, 150:1050] = values[100:1000, 2100:3000] = np.tile(
        camera(300)[:300, :300], (3, 3)
    )
    corners = [(r.window[0].start, r.window[1].start) for r in pyramid_of(values).regions[:2]]
    assert np.abs(np.subtract(sorted(corners), [(100, 2100), (400, 150)])).max() < 100


@pytest.mark.parametrize("at_night", [False, True])
@pytest.mark.quality
def test_a_long_shake_through_a_camera(at_night):
    capture = photograph(camera(400), np.random.default_rng(3), 31, at_night)
    assert same_path_score(kernel_in(capture.observed), capture.kernel) > 0.85


@pytest.mark.parametrize("name", ["headlamps", "window"])
@pytest.mark.quality
def test_published_paths(data, name):
    (path,) = data.glob(f"streaks/{name}.*")
    kernel = kernel_in(read(path)[..., :3], "shake")
    published = np.atleast_3d(read(data / f"streaks/{name}_kernel.png"))[..., 0]
    assert same_path_score(kernel, published) > 0.8


def test_shrinking_takes_the_mean_over_each_area():
    values = np.random.default_rng(0).random((12, 9))
    expected = values.repeat(2, 0).repeat(2, 1).reshape(8, 3, 6, 3).mean(axis=(1, 3))
    assert shrunk(values, 2 / 3) == pytest.approx(expected, abs=1e-6)


@pytest.mark.quality
def test_lambda_allows_for_a_found_kernel(data):
    plan = decided(read(data / "shaken_photos/wall.jpg"))
    assert plan.blur.name == "shake"
    assert 40 < max(plan.blur.kernel.shape) < 60
    assert 7e-4 < plan.lams[0] < 4e-3
