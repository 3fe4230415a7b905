"""A saved plan repeats its pixels, serves other frames, and yields to options."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import SAMPLES, as_bytes, camera, coffee, degraded, hook, psnr, read, save
from scipy import ndimage

from benchmarks.captures import photograph
from benchmarks.traits import TRAITS, shapes
from tvis_cli import restore

BURNT = TRAITS["Burnt-out sky"](shapes(11, 150), "disk:4", np.random.default_rng(0))
GRAINY = TRAITS["Coarse grain"](camera(140), "gaussian:2", np.random.default_rng(0))
COLOUR = as_bytes(degraded(coffee(70), "disk:2", 0.01)[0])


def decided(record):
    return {decision["name"]: decision for decision in record["decisions"]}


def forbid_estimates(monkeypatch):
    for name in ("choose_lambdas", "measure_noise", "measure_strengths", "noise_model"):
        monkeypatch.setattr(f"tvis_cli.pipeline.decide.{name}", None)
    monkeypatch.setattr("tvis_cli.pipeline.blind.find_blurs", None)


@pytest.fixture
def repeats(tvis, monkeypatch):
    """Asserts that it does, and returns the first run's record."""

    def check(source, *flags, then=(), removing=()):
        exact = (source, "--depth", 32, "--json", "-o")
        (first,) = tvis("restore", *exact, "first.tif", *flags, "--save-plan", "p.json").records
        for path in removing:
            assert path not in Path("p.json").read_text()
            Path(path).unlink()
        forbid_estimates(monkeypatch)
        (again,) = tvis("restore", *exact, "again.tif", "--plan", "p.json", *then).records
        assert np.array_equal(tifffile.imread("first.tif"), tifffile.imread("again.tif"))
        assert again["lambda_planes"] == first["lambda_planes"]
        assert decided(again)["lambda"]["source"] == "file"
        return first

    return check


def test_clipped(repeats):
    record = repeats(save("a.png", BURNT.observed), "--blur", "disk:4")
    assert record["clipped"]
    assert decided(record)["clipped"]["source"] == "measured"


@pytest.mark.parametrize("flags", [(), ("--refine", "fast", "--curve", "srgb")])
def test_through_a_curve(repeats, monkeypatch, flags):
    seen = photograph(camera(150), np.random.default_rng(1), 11, at_night=True)
    np.save("k.npy", seen.kernel)
    record = repeats(save("a.png", np.dstack([seen.observed] * 3)), "--blur", "k.npy", *flags)
    assert record["curve"] == ("srgb" if flags else "camera")
    assert record["clipped"]


def test_grain_that_is_refined(repeats):
    grain = 0.05 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(130, 150)), 0.9)
    repeats(save("a.png", np.linspace(0.3, 0.6, 150) + grain), "--blur", "none", "--refine", "fast")
    (part,) = json.loads(Path("p.json").read_text())["parts"]
    colour = np.array(part["decisions"]["strengths"]["value"]["planes"][0]["colour"])
    assert colour[0, 1] > 10 * colour[5, 5]


def test_backed_off(repeats, monkeypatch):
    monkeypatch.setattr("tvis_cli.estimate.weight.choose.bounded", lambda known: (5e-5, []))
    np.save("a.npy", GRAINY.observed)
    assert decided(repeats("a.npy", "--blur", "gaussian:2"))["lambda"]["source"] == "retry"


def test_a_found_shake_that_is_refined(repeats):
    save("a.jpg", degraded(coffee(170), hook(), 0.005)[0], quality=92)
    record = repeats("a.jpg", "--blur", "auto", "--refine", "fast")
    assert (record["blur"], decided(record)["exact_blur"]["value"]) == ("shake", False)


def test_stars(repeats):
    tifffile.imwrite("a.tif", tifffile.imread(SAMPLES / "star_field.tif")[:200, :230])
    record = repeats(
        "a.tif", "--blur", "stars", "--prior", "hessian", "--noise", "poisson", "--max-iter", 9
    )
    assert (record["blur"], "sky" in decided(record)) == ("stars", True)


@pytest.mark.parametrize(("metadata", "count"), [(None, 3), ({"axes": "TYX"}, 0)])
def test_several_pages(repeats, metadata, count):
    pages = [as_bytes(degraded(camera(70), "disk:2", 0.01 * n, n)[0]) for n in (1, 2, 3)]
    tifffile.imwrite("a.tif", np.array(pages), photometric="minisblack", metadata=metadata)
    assert len(repeats("a.tif", "--blur", "disk:2").get("parts", ())) == count


def test_channels_with_their_own_blurs(repeats):
    blurs = ("--blur", "disk:2", "--blur", "disk:2.3", "--blur", "gaussian:1")
    record = repeats(save("a.png", COLOUR / 255), *blurs)
    assert [part["blur"] for part in record["parts"]] == list(blurs[1::2])


@pytest.mark.parametrize(("first", "then", "tiles"), [("1M", "8G", 2), ("8G", "1M", 1)])
def test_tiles_whatever_the_memory(repeats, first, then, tiles):
    save("a.png", degraded(np.pad(camera(330), ((0, 0), (0, 200)), "reflect"), "disk:2", 0.01)[0])
    flags = ("--blur", "disk:2", "--lambda", 0.002, "--max-memory", first)
    record = repeats("a.png", *flags, then=("--max-memory", then))
    assert decided(record)["tiles"]["value"]["across"] == tiles


@pytest.mark.parametrize("blur", ["confocal:1.4,520", "k.npy"])
def test_a_volume(repeats, blur):
    random = np.random.default_rng(0)
    light = ndimage.gaussian_filter(random.random((7, 33, 30)) ** 40, 1)
    np.save("a.npy", np.uint16(2 * random.poisson(3000 * light + 5) + 100))
    np.save("k.npy", random.random((3, 4, 3)))
    record = repeats("a.npy", "--blur", blur, "--voxel", "0.1,0.3", removing=["k.npy"])
    assert decided(record)["noise"]["source"] == "measured"


@pytest.mark.parametrize(
    "flags",
    [
        "--linear --refine fast",
        "--noise poisson --offset 3 --refine fast",
        "--noise impulse --boundary periodic",
        "--nonnegative -L inf --tol 0.01",
        "--method swis --wavelet sym1 --max-iter 9 --lambda map",
        "--method tvis --accelerate fista --max-iter 9 -L 2 --margins restore",
    ],
)
def test_other_options(repeats, flags):
    repeats(save("a.png", COLOUR[:25, :30] / 255), "--blur", "disk:2", *flags.split())


def test_it_needs_no_other_file(repeats):
    np.savetxt("kernel.txt", hook(4))
    save("mask.png", np.eye(*COLOUR.shape[:2]))
    flags = ("--blur", "kernel.txt", "--mask", "mask.png")
    repeats(save("a.png", COLOUR / 255), *flags, removing=flags[1::2])


def test_estimate_foresees_restore(tvis):
    save("a.png", BURNT.observed)
    tvis("restore", "a.png", "--blur", "disk:4", "--save-plan", "used.json")
    assert "clipped:" in tvis("estimate", "a.png", "--blur", "disk:4", "--save-plan", "p.json").out
    assert Path("p.json").read_text() == Path("used.json").read_text()


def test_a_record_passed_back_as_flags_gives_the_same_picture(tvis):
    (record,) = tvis("restore", save("a.png", BURNT.observed), "--blur", "disk:4", "--json").records
    flags = [
        "--blur",
        record["blur"],
        "--lambda",
        record["lambda"],
        *["--clipped"] * record["clipped"],
    ]
    tvis("restore", "a.png", "-o", "again.png", *flags)
    assert np.array_equal(read("again.png"), read("a_restored.png"))


def test_another_frame_gets_the_blur_and_lambda_but_its_own_margins():
    plan = restore(degraded(camera(120), "disk:3", 0.01)[0], "disk:3").plan
    framed = TRAITS["Letterbox"](camera(150), "disk:3", np.random.default_rng(0))
    result = restore(framed.observed, plan=json.loads(json.dumps(plan)))
    assert [result.lam] == plan["parts"][0]["decisions"]["lambda"]["value"]
    assert np.array_equal(result.image, restore(framed.observed, "disk:3", lam=result.lam).image)
    assert not result.image[framed.foreign].any()
    assert not any("does not suit" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("blur", "other", "words"),
    [
        ("gaussian:2", degraded(camera(120), "none", 0.003)[0], "sharper"),
        ("none", degraded(camera(120), "gaussian:2", 0.05)[0], "noisier"),
        ("gaussian:2", degraded(camera(120), "gaussian:2", 0.003)[0] / 1000, "less noise"),
    ],
)
def test_a_frame_that_the_plan_does_not_suit_is_named(blur, other, words):
    plan = restore(degraded(camera(120), "gaussian:2", 0.003)[0], blur).plan
    warning = restore(other, plan=plan).warnings[0]
    assert "the plan does not suit it" in warning
    assert words in warning


@pytest.mark.parametrize(
    ("planned", "overruling", "same_as"),
    [
        ("", "--lambda 0.03", "--blur disk:2 --lambda 0.03"),
        ("--lambda 0.004", "--blur disk:3", "--blur disk:3 --lambda 0.004"),
        ("--lambda 0.004", "--lambda auto", "--blur disk:2"),
        ("--refine fast", "--refine none", "--blur disk:2"),
        ("--refine fast", "--lambda 0.02", "--blur disk:2 --refine fast --lambda 0.02"),
        ("-L 1 --lambda 0.004", "-L 3", "--blur disk:2 --lambda 0.004"),
        ("", "--prior hessian", "--blur disk:2 --prior hessian"),
        ("", "--noise poisson", "--blur disk:2 --noise poisson"),
        ("", "--noise-sigma 0.03", "--blur disk:2 --noise-sigma 0.03"),
        ("--noise poisson", "--gain 0.2", "--blur disk:2 --noise poisson --gain 0.2"),
    ],
)
def test_an_option_overrules_its_part(tvis, planned, overruling, same_as):
    save("a.png", COLOUR[:25, :30] / 255)
    tvis("estimate", "a.png", "--blur", "disk:2", *planned.split(), "--save-plan", "p.json")
    tvis("restore", "a.png", "-o", "overruled.png", "--plan", "p.json", *overruling.split())
    tvis("restore", "a.png", "-o", "plain.png", *same_as.split())
    assert np.array_equal(read("overruled.png"), read("plain.png"))


def test_an_edited_lambda_reaches_the_second_stage():
    plan = restore(COLOUR, "disk:2", refine="fast", channel_axis=-1).plan
    plan["parts"][0]["decisions"]["lambda"] = 0.03
    expected = restore(COLOUR, "disk:2", refine="fast", lam=0.03, channel_axis=-1)
    assert np.array_equal(restore(COLOUR, plan=plan, channel_axis=-1).image, expected.image)


def test_a_plan_for_another_kind_of_picture_is_refused(tvis, blurred):
    tvis("estimate", save("c.png", COLOUR / 255), "--blur", "disk:2", "--save-plan", "rgb.json")
    tvis("restore", blurred, "--plan", "rgb.json", ok=False).assert_one_line(
        1, "a.png", "3 channel"
    )
    tifffile.imwrite("d.tif", COLOUR.T[:2], photometric="minisblack", metadata=None)
    tvis("estimate", "d.tif", "--blur", "disk:2", "--save-plan", "pages.json")
    tvis("restore", blurred, "--plan", "pages.json", ok=False).assert_one_line(1, "2 pages")
    tvis("estimate", "d.tif", "--blur", "gaussian3d:1,1", "--lambda", 1, "--save-plan", "3d.json")
    tvis("restore", blurred, "--plan", "3d.json", ok=False).assert_one_line(1, "z-stack")
    assert not list(Path().glob("*restored*"))


def test_several_inputs_get_a_plan_each_and_none_is_overwritten(tvis, blurred):
    save("b.png", camera(40))
    tvis("restore", blurred, "b.png", "--blur", "box:3", "-o", "out/", "--save-plan", "plans/")
    plan = "plans/b.png.plan.json"
    assert sorted(map(str, Path("plans").iterdir())) == ["plans/a.png.plan.json", plan]
    tvis("restore", "b.png", "--plan", plan, "--log", plan, ok=False).assert_one_line(
        2, "overwrite"
    )


def test_verbose_gives_each_decision_its_reason(tvis):
    save("a.jpg", degraded(coffee(120), "gaussian:0.8", 0.004)[0], quality=70)
    lines = tvis("restore", "a.jpg", "--blur", "gaussian:0.8", "-v").err.splitlines()
    (about_lambda,) = (line for line in lines if line.startswith("  lambda:"))
    assert "[bound: brightness: cross-validation gave" in about_lambda
    assert "  blur: gaussian:0.8  [given: as asked]" in lines


@pytest.mark.parametrize("margins", [((1, 0), (1, 0)), ((9, 9), (2, 2)), ((31, 30), (30, 30))])
@pytest.mark.parametrize("blur", ["gaussian:1.5", hook(6)], ids=["drawn", "measured"])
def test_zeros_around_a_kernel_change_nothing(tvis, blur, margins):
    observed, truth = degraded(camera(100), blur, 0.004)
    pixels = read(save("a.jpg", observed, quality=80))
    plain = restore(pixels, blur)
    padded = restore(pixels, np.pad(plain.kernel, margins))
    assert padded.lam == pytest.approx(plain.lam, rel=1e-3)
    assert psnr(padded.image, truth) == pytest.approx(psnr(plain.image, truth), abs=0.005)


def edited(plan, **values):
    (part,) = plan["parts"]
    decisions = {name: one for name, one in (part["decisions"] | values).items() if one is not ...}
    return plan | {"parts": [part | {"decisions": decisions}]}


def test_a_plan_says_how_wide_a_hole_is_filled():
    observed = degraded(camera(60), "disk:2", 0.01)[0]
    observed[20:30, 20:31] = np.nan
    first = restore(observed, "disk:2", lam=0.002)
    assert np.isfinite(first.image).all()
    kept = restore(observed, plan=edited(first.plan, widest_hole=9)).image
    assert np.array_equal(np.isnan(kept), np.isnan(observed))


def test_a_plan_says_whether_flux_is_kept():
    counts = np.random.default_rng(0).poisson(20 * camera(60)).astype(float)
    first = restore(counts, "none", noise="poisson", gain=1, offset=0, lam=0.5)
    assert first.image.sum() == pytest.approx(counts.sum(), rel=1e-6)
    as_solved = restore(counts, plan=edited(first.plan, keep_flux=False)).image
    assert as_solved.sum() < 0.995 * counts.sum()
    assert np.array_equal(
        restore(counts, plan=edited(first.plan, keep_flux=...)).image, first.image
    )


def test_a_plan_says_whether_to_stop_early():
    observed = degraded(shapes(3, 340), "disk:4", 0.005)[0]
    first = restore(observed, "disk:4", lam=5e-4)
    early = restore(observed, plan=edited(first.plan, stop_early="always"))
    assert early.iterations < first.iterations / 2


def test_a_plan_says_whether_fringes_are_calmed():
    first = restore(COLOUR, "disk:2", curve="srgb", lam=0.003, channel_axis=2)
    fringed = restore(COLOUR, plan=edited(first.plan, calm_fringes=False), channel_axis=2)
    calm, rough = (np.diff(one.image[..., 0] - one.image[..., 2]) for one in (first, fringed))
    assert np.abs(calm).mean() < 0.8 * np.abs(rough).mean()


def test_a_plan_says_whether_stray_light_is_fitted():
    random = np.random.default_rng(0)
    stack = random.poisson(900 * ndimage.gaussian_filter(random.random((7, 24, 27)) ** 9, 2))
    first = restore(stack, "widefield:1.4,520", voxel=(0.1, 0.3), lam=0.001, max_iter=5)
    assert first.plan["parts"][0]["decisions"]["stray_light"]["value"] is True
    without = restore(stack, plan=edited(first.plan, stray_light=False))
    assert not np.allclose(without.image, first.image, rtol=1e-4)
    confocal = restore(stack, plan=edited(first.plan, blur="confocal:1.4,520"))
    assert "stray_light" not in confocal.plan["parts"][0]["decisions"]


def test_a_choice_that_cannot_apply_is_dropped():
    grey = COLOUR[..., 0]
    first = restore(grey, "disk:2", lam=0.003)
    plan = edited(first.plan, calm_fringes=True, keep_flux=True, widest_burnt_star=40)
    assert np.array_equal(restore(grey, plan=plan).image, first.image)


def test_stopping_is_decided_again_without_the_curve():
    first = restore(COLOUR, "disk:2", curve="srgb", lam=0.003, channel_axis=2)
    plain = restore(COLOUR, plan=first.plan, curve="none", lam=0.003, channel_axis=2)
    rules = [one.plan["parts"][0]["decisions"]["stop_early"]["value"] for one in (first, plain)]
    assert rules == ["always", "never"]
