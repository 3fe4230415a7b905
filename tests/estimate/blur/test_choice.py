import numpy as np
import pytest
from helpers import SAMPLES, as_bytes, camera, data_files, decided, degraded, kernel_of, psnr, read
from scipy import ndimage, signal

from benchmarks.common import through_jpeg
from tvis_cli import restore
from tvis_cli.model.spec import parse_blur

pytestmark = pytest.mark.quality


def found(image):
    return decided(image, lam=1e-3, noise_sigma=0.01).blur


def with_warnings(image, blur="auto"):
    axis = 2 if image.ndim == 3 else None
    at_once = {"lam": 1e-3, "noise_sigma": 0.01, "tol": 0, "max_iter": 1}
    return restore(image, blur, channel_axis=axis, **at_once)


@pytest.mark.parametrize("family_given", [False, True])
@pytest.mark.parametrize(
    ("blur", "slack"),
    [
        ("gaussian:2.3", 0.15),
        ("disk:3.4", 0.1),
        ("disk:8.6", 0.15),
        ("motion:11.5,25", 0.8),
        ("motion:28,118", 0.6),
    ],
)
def test_finds_the_family_and_its_parameters(blur, slack, family_given):
    truth = parse_blur(blur)
    result = with_warnings(
        degraded(camera(280), blur, 0.005)[0], f"{truth.family}:auto" if family_given else "auto"
    )
    assert parse_blur(result.blur).family == truth.family
    assert parse_blur(result.blur).parameters == pytest.approx(truth.parameters, abs=slack)
    assert not result.warnings


def test_a_blur_wider_than_a_crop_resolves():
    large = ndimage.zoom(read(SAMPLES / "camera.png"), 2, order=1)
    result = found(degraded(large, "disk:33", 0.002)[0])
    assert result.spec.parameters == pytest.approx((33,), abs=0.6)


def test_the_clock_is_a_horizontal_motion():
    spec = found(read(SAMPLES / "clock_motion.png")).spec
    assert spec.family == "motion"
    assert spec.parameters == pytest.approx((36, 2), abs=3)


@pytest.mark.parametrize("name", ["camera.png", "coffee.png", "phantom.png", "text_chart.png"])
@pytest.mark.parametrize("blur", ["auto", "disk:auto"])
def test_sharp_samples_are_left_unsharpened(name, blur):
    image = read(SAMPLES / name)  # of the cup, a crop is mostly out of focus
    result = with_warnings(image if name == "coffee.png" else image[:280, 60:340], blur)
    assert (result.blur, result.warnings) == ("none", ())


@pytest.mark.parametrize("blur", ["gaussian:1.8", "disk:4", "motion:12,40", "none"])
def test_a_star_field(blur):
    random, sky = np.random.default_rng(0), np.zeros((300, 300))
    sky[random.integers(0, 300, 300), random.integers(0, 300, 300)] = random.uniform(0.1, 5, 300)
    kernel, truth = found(degraded(sky, blur, 0.002)[0]).kernel, kernel_of(blur)
    overlap = signal.correlate(kernel, truth).max()
    assert overlap > 0.98 * np.linalg.norm(kernel) * np.linalg.norm(truth)


def test_the_long_lines_of_a_sharp_facade_are_no_shake(data):
    assert found(read(data / "colour/kodim01.png")).name == "none"


def test_pure_noise_is_no_blur():
    assert found(np.random.default_rng(0).random((150, 170))).name == "none"


@pytest.mark.parametrize("path", (data_files("grey/*.png") + data_files("colour/*.png"))[::3])
def test_no_sharp_picture_comes_out_worse(path):
    observed, truth = degraded(read(path)[-220:, :260], "none", 0.01)
    result = restore(observed, "auto", channel_axis=2 if observed.ndim == 3 else None)
    assert result.blur == "none"
    assert psnr(result.image, truth) >= psnr(observed, truth)


@pytest.mark.parametrize("ground", ["disk:5", "gaussian:3", "motion:21,10"])
def test_a_sharp_subject_before_a_soft_ground_is_left_alone(ground):
    scene = camera(300)
    subject = ndimage.gaussian_filter(1.0 * (np.hypot(*(np.indices(scene.shape) - 110)) < 45), 2)
    behind = ndimage.convolve(scene, kernel_of(ground))
    result = found(degraded(subject * scene + (1 - subject) * behind, "none", 0.004)[0])
    assert result.name == "none"


def test_the_reported_sharp_subject_is_left_alone_with_the_reason(data):
    result = with_warnings(read(data / "reported/pictures/sharp_subject.png"))
    assert result.blur == "none"
    assert "no kernel improves all of it" in result.warnings[0]


def test_a_sharpened_jpeg_loses_only_part_of_its_blur_at_most(data):
    result = found(read(data / "reported/pictures/sharpened_jpeg.jpg"))  # of gaussian:1.5
    assert max(result.spec.parameters, default=0) < 1.2


@pytest.mark.parametrize("name", ["chelsea", "rocket"])
def test_a_sharp_picture_with_the_spectrum_of_a_blur_is_left_alone(name):
    image = getattr(pytest.importorskip("skimage.data"), name)()
    left = max(image.shape[1] - 512, 0) // 2
    assert found(image[:, left : left + 512]).name == "none"


def test_soft_focus_is_left_alone():
    glowing = 0.6 * camera(300) + 0.4 * ndimage.gaussian_filter(camera(300), 6)
    assert found(degraded(glowing, "none", 0.004)[0]).name == "none"


def test_a_glow_that_the_search_draws_is_no_shake(data):
    scene = read(next(data.glob("grey/*starfish.png")))
    glowing = degraded(0.6 * scene + 0.4 * ndimage.gaussian_filter(scene, 6), "none", 0.004, 1)[0]
    assert decided(as_bytes(glowing) / 255).blur.is_none


@pytest.mark.parametrize("name", ["02", "05"])
def test_a_jpeg_that_software_blurred_is_not_harmed_by_a_curve(data, name):
    observed, truth = degraded(read(next(data.glob(f"grey/{name}_*.png"))), "gaussian:1.8", 0.003)
    observed = through_jpeg(observed, 90)
    assert psnr(restore(observed).image, truth) > psnr(observed, truth)


def lattice(seed):
    """A slightly soft fence before gravel."""
    random, gravel = np.random.default_rng(seed), pytest.importorskip("skimage.data").gravel()
    (down, across), angle, period = np.indices((340, 340)), *random.uniform((0, 15), (3, 60))
    along = across * np.cos(angle) + down * np.sin(angle)
    beside = down * np.cos(angle) - across * np.sin(angle)
    bars = 1.0 * ((along % period < 4) | (beside % (2 * period) < 3))
    scene = 0.3 + random.uniform(0, 0.3) * gravel[:340, :340] / 255 + 0.3 * bars
    return as_bytes(degraded(scene, f"gaussian:{random.uniform(0.6, 1.8):.1f}", 0.005)[0])


@pytest.mark.parametrize("seed", range(10, 15))
def test_a_fence_is_not_taken_for_the_path_of_a_shake(seed):
    assert decided(lattice(seed), refine="none").blur.name != "shake"


@pytest.mark.parametrize("width", [3, 3.7, 4.5])
def test_the_courses_of_a_wall_are_not_the_rings_of_a_wide_disk(width):
    bricks = pytest.importorskip("skimage.data").brick()[66:446, 66:446] / 255
    glowing = degraded((bricks + ndimage.gaussian_filter(bricks, width)) / 2, "none", 0.004)[0]
    assert decided(as_bytes(glowing), refine="none").blur.extent < 20


@pytest.mark.parametrize("name", ["focus_posters", "focus_mural"])
def test_a_phones_missed_focus_is_no_shake(data, name):
    assert found(read(data / f"album/{name}.png")).name != "shake"


def test_a_night_scene_beyond_help_is_not_deblurred(data):
    assert found(read(data / "shaken_photos/night1.jpg")).name == "none"


@pytest.mark.parametrize("path", data_files("photos/*.jpg"))
def test_real_photographs(path):
    expected = {"text_defocus.jpg": (9.5,), "text_motion.jpg": (31, 94)}[path.name]
    assert found(read(path)).spec.parameters == pytest.approx(expected, abs=0.5)
