import numpy as np
import pytest
import tifffile
from helpers import SAMPLES, as_bytes, camera, coffee, decided, degraded, psnr, read, save
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.captures import photograph
from benchmarks.traits import TRAITS
from tvis_cli import restore
from tvis_cli.estimate.margins.find import find_margins
from tvis_cli.model.observation import Observation
from tvis_cli.pipeline.memory import PROCESS_BYTES

BLUR, QUICK = "gaussian:1.6", {"lam": 3e-4, "noise_sigma": 0.005, "max_iter": 40, "tol": 0}
OBSERVED, TRUTH = degraded(camera(140), BLUR, 0.005)


def said(result):
    return " ".join(text for text in result.warnings if "not picture" in text)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 25), min_size=4, max_size=4).filter(any), st.sampled_from([0, 1]))
def test_straight_borders_change_nothing_inside(widths, level):
    top, bottom, left, right = widths
    framed = np.pad(OBSERVED, [(top, bottom), (left, right)], constant_values=level)
    expected = np.pad(
        restore(OBSERVED, BLUR, **QUICK).image,
        [(top, bottom), (left, right)],
        constant_values=level,
    )
    result = restore(framed, BLUR, **QUICK)
    assert np.array_equal(result.image, expected)
    assert "a border" in said(result)


@pytest.mark.parametrize(
    ("trait", "words"),
    [
        ("Slanted border", "a border"),
        ("Round field", "a border"),
        ("Data bar", "a border"),
        ("Caption", "a caption"),
        ("Time stamp", "a caption"),
        ("Hot pixels", "--noise impulse"),
    ],
)
def test_what_is_not_picture_comes_back_unchanged(trait, words):
    case = TRAITS[trait](camera(180), BLUR, np.random.default_rng(1))
    kept, blind = (restore(case.observed, BLUR, margins=m, **QUICK) for m in ("keep", "restore"))
    assert words in said(kept)
    assert not said(blind)
    # Where a letter only grazes a pixel, nothing tells it from noise.
    assert np.mean((kept.image == case.observed)[case.foreign]) > 0.85
    shown = ~case.foreign
    assert psnr(kept.image[shown], case.truth[shown]) > psnr(blind.image[shown], case.truth[shown])


@pytest.mark.parametrize("trait", ["Slanted border", "Time stamp"])
def test_the_blur_is_found_in_the_picture_alone(trait):
    case = TRAITS[trait](camera(260), "disk:4", np.random.default_rng(1))
    family, radius = restore(case.observed, "auto", **QUICK).blur.split(":")
    assert (family, float(radius)) == ("disk", pytest.approx(4, abs=0.15))


@pytest.mark.parametrize("blur", ["gaussian:1", "disk:3", "motion:9,30"])
def test_skies_phantoms_and_darkness_are_picture(blur):
    random, phantom = np.random.default_rng(0), read(SAMPLES / "phantom.png")
    stars = np.zeros((150, 150))
    stars[tuple(random.integers(10, 140, (2, 25)))] = random.uniform(1, 60, 25)
    pictures = [
        degraded(1.5 * read(SAMPLES / "camera.png")[:200, 100:350], blur, 0.005)[0],
        degraded(phantom, blur, 0)[0],
        degraded(phantom - 0.03, blur, 0.01)[0],
        degraded(stars, blur, 0.004)[0],
        random.poisson(30 * degraded(phantom, blur, 0)[0].clip(0)) / 50,
        phantom,
    ]
    assert [decided(as_bytes(p), blur, lam=1).survey.margin_kinds for p in pictures] == [()] * 6


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": "periodic"},
        {"method": "mld", "max_iter": 4},
        {"noise": "poisson", "lam": 0.002, "noise_sigma": None},
        {"clipped": True},
        {"linear": True},
        {"max_memory": PROCESS_BYTES},
    ],
)
def test_margins_go_with_other_options(options):
    observed = degraded(np.tile(camera(140), (4, 1)), BLUR, 0.005)[0]
    framed = np.pad(observed, 12, constant_values=1)
    framed[:, :14] = framed[:14] = 1
    image = restore(framed, BLUR, **QUICK | options).image
    assert np.array_equal(image[framed == 1], framed[framed == 1])
    alone = restore(observed, BLUR, **QUICK | options).image
    assert np.std((image[12:-12, 12:-12] - alone)[25:-25, 25:-25]) < 0.004


def test_a_masked_scratch_is_filled_and_not_kept():
    scratched = np.pad(OBSERVED[:-10], [(0, 10), (0, 0)])
    result = restore(scratched, BLUR, mask=scratched == 0, **QUICK)
    assert result.image[-10:].mean() > 0.5 * OBSERVED[-10:].mean()
    assert not said(result)


@pytest.mark.parametrize(("dtype", "nodata"), [(np.float32, -9999), (np.uint8, 0)])
def test_nodata_stays_exactly_where_it_was(tvis, dtype, nodata):
    pixels = (255 * (OBSERVED - 0.04)).clip(1).astype(dtype)
    pixels[40:60, 30:90] = pixels[100, 100] = nodata
    tifffile.imwrite("a.tif", pixels, extratags=[(42113, "s", 0, str(nodata))])
    assert "marks as empty" in tvis("restore", "a.tif", "--blur", BLUR).err
    result, known = tifffile.imread("a_restored.tif"), pixels != nodata
    assert np.array_equal(result != nodata, known)
    assert psnr(result[known] / 255 + 0.04, TRUTH[known]) > psnr(OBSERVED, TRUTH) + 3


def test_what_alpha_hides_does_not_leak(tvis):
    observed = degraded(coffee(70), BLUR, 0.005)[0]
    alpha = np.ones(observed.shape[:2])
    alpha[20:35, 10:40] = 0
    for name, hidden in (("a", 0), ("b", np.random.default_rng(0).random((450, 3)))):
        observed[alpha == 0] = hidden
        tvis("restore", save(f"{name}.png", np.dstack([observed, alpha])), "--blur", BLUR)
        assert np.array_equal(
            read(f"{name}_restored.png")[alpha == 0], read(f"{name}.png")[alpha == 0]
        )
    assert read("a_restored.png")[alpha > 0] == pytest.approx(
        read("b_restored.png")[alpha > 0], abs=2 / 255
    )


def test_a_real_data_bar(data):
    pixels = tifffile.imread(data / "devices/fei-sem-rbc.tif")
    result = restore(pixels, "none")
    assert np.array_equal(result.image[1024:], pixels[1024:])
    before, after = (np.diff(p[900:1024].astype(float)).std() for p in (pixels, result.image))
    assert after < 0.75 * before


def test_trails_of_lamps_are_no_caption_while_the_blur_is_unknown():
    seen = photograph(camera(300), np.random.default_rng(5), 17, at_night=True).observed
    assert find_margins(Observation.of_array(seen[..., None]), None, None, True) == (None, ())
