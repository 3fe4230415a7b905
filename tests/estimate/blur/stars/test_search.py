import numpy as np
import pytest
from helpers import SAMPLES, camera, decided, degraded, kernel_of, psnr, read
from scipy import ndimage, signal, special

from benchmarks.skies import isolated, oval_moffat, photometry, sharp_field, star_field
from tvis_cli import restore
from tvis_cli.model.kernels import full_width
from tvis_cli.pipeline.memory import PROCESS_BYTES

pytestmark = pytest.mark.quality

FIELD = star_field(5, side=260, count=60)
AT_ONCE = {"lam": 1e-3, "tol": 0, "max_iter": 1}


def correlation(kernel, psf):
    overlap = signal.correlate(psf, kernel, "valid").max()
    return overlap / np.linalg.norm(psf) / np.linalg.norm(kernel)


@pytest.mark.parametrize("blur", ["stars", "auto"])
def test_the_stars_show_the_blur(blur):
    result = decided(FIELD.counts, blur, lam=1e-3).blur
    assert result.name == "stars"
    assert (
        correlation(result.kernel, FIELD.psf) > 0.998 > correlation(result.kernel, FIELD.psf[::-1])
    )


def test_pairs_galaxies_defects_and_burnt_out_stars_are_passed_over():
    counts, random = FIELD.counts.copy(), np.random.default_rng(0)
    places = np.indices(counts.shape)
    for number, (row, column) in enumerate(random.uniform(20, 240, (18, 2))):
        down, right = places[0] - row, places[1] - column
        counts += [
            3e4 * oval_moffat(down, right, 8),
            1e4 * (oval_moffat(down, right, 3.6) + oval_moffat(down - 4, right, 3.6)),
            3e5 * oval_moffat(down, right, 3.6),
        ][number % 3]
    counts[*random.integers(0, 260, (2, 80))] += 2000
    result = decided(counts.clip(max=6000), "stars", lam=1e-3).blur
    assert correlation(result.kernel, FIELD.psf) > 0.995


@pytest.mark.parametrize("image", [camera(200), np.zeros((60, 70)), star_field(0, 100, 2).counts])
def test_too_few_stars_are_said_to_be(image):
    result = decided(image, "stars", lam=1e-3).blur
    assert result.is_none
    assert "too few" in result.warnings[0].message


def test_the_command_says_how_many_stars_and_how_wide(tvis):
    np.save("sky.npy", FIELD.counts)
    ran = tvis("restore", "sky.npy", "--blur", "stars", "--lambda", 1, "--max-iter", 2, "--json")
    (record,) = ran.records
    assert 15 < record["star_count"] < 60
    assert record["star_fwhm"] == pytest.approx(3.6, abs=0.15)
    assert f"{record['star_count']} stars, FWHM {record['star_fwhm']:.2f}" in ran.err


@pytest.mark.parametrize("noise", ["poisson", "gaussian"])
def test_stars_keep_their_light_and_place_on_a_calm_sky(noise):
    result = restore(FIELD.counts, "stars", prior="hessian", noise=noise)
    light, bright = result.image - FIELD.sky, isolated(FIELD, 14, 8000)
    assert result.converged
    assert len(bright) > 1
    for star in bright:
        flux, place = photometry(light, FIELD.places[star], 6)
        assert flux == pytest.approx(FIELD.fluxes[star], rel=0.02)
        assert place == pytest.approx(FIELD.places[star], abs=0.1)
        assert light[tuple(slice(int(at), int(at) + 2) for at in place)].sum() > 0.5 * flux
    assert result.image.sum() == pytest.approx(FIELD.counts.sum(), rel=2e-3)
    stars = np.zeros(light.shape, bool)
    stars[*np.rint(FIELD.places).astype(int).T] = True
    sigma = np.sqrt(FIELD.sky.mean())
    assert light[ndimage.distance_transform_edt(~stars) > 9].max() < 2.5 * sigma
    assert light.min() > -0.6 * sigma  # no dark rings


def test_above_richardson_lucy_at_its_best():
    lucy = pytest.importorskip("skimage.restoration").richardson_lucy
    soft, truth = degraded(sharp_field(1, 160, 35), "gaussian:1.5", 0)
    counts, peak = np.random.default_rng(0).poisson(soft).astype(float), truth.max()
    padded, kernel = np.pad(counts, 20, "reflect"), kernel_of("gaussian:1.5")
    rivals = [lucy(padded, kernel, steps, False)[20:-20, 20:-20] for steps in (30, 100, 300)]
    ours = restore(counts, kernel, noise="poisson", prior="hessian").image
    scores = [psnr(image / peak, truth / peak) for image in (ours, *rivals)]
    assert scores[0] > max(scores[1:]) + 0.4


def test_the_floor_gives_way_to_dark_detail():
    observed, truth = degraded(camera(150), "gaussian:1.5", 0.01)
    tv, hessian = (restore(observed, "gaussian:1.5", prior=p).image for p in ("tv", "hessian"))
    assert psnr(hessian, truth) > psnr(tv, truth) - 0.7


@pytest.mark.parametrize("noise", ["gaussian", "poisson", "impulse"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 30), (31, 3), (40, 45)])
def test_flat_and_tiny_pictures(shape, noise):
    result = restore(np.full(shape, 7.0), "gaussian:1", prior="hessian", noise=noise)
    assert result.image == pytest.approx(np.full(shape, 7), abs=1e-3)


def test_tiles_leave_no_seam():
    counts = np.tile(FIELD.counts, (1, 3))[:120]
    seen, options = [], {"prior": "hessian", "noise": "poisson", "lam": 0.04}
    whole = restore(counts, "moffat:3.6,4", **options).image
    tiled = restore(
        counts, "moffat:3.6,4", max_memory=PROCESS_BYTES, progress=seen.append, **options
    )
    assert sum(row.iteration == 1 for row in seen) == 2
    difference = ndimage.gaussian_filter(tiled.image - whole, 1.5) / np.sqrt(
        ndimage.gaussian_filter(whole, 1.5)
    )
    assert np.abs(difference).mean(axis=0).max() < 0.05  # of the noise


@pytest.mark.parametrize(
    ("scene", "suggested"),
    [
        (sharp_field(0, 150, 30), True),
        (300 * ndimage.gaussian_filter(np.random.default_rng(0).random((150, 150)) ** 9, 7), True),
        (30 * read(SAMPLES / "phantom.png"), False),
    ],
    ids=["points", "glows", "edges"],
)
def test_photons_from_points_or_glows_get_a_suggestion(scene, suggested):
    counts = np.random.default_rng(0).poisson(degraded(scene, "gaussian:1.5", 0)[0].clip(0))
    warnings = restore(counts, "gaussian:1.5", noise="poisson").warnings
    assert any("--prior hessian" in line for line in warnings) == suggested


@pytest.mark.parametrize(
    "flags", [("-L", 2), ("--method", "mld"), ("--lambda", "map"), ("--refine", "fast")]
)
def test_what_it_cannot_serve_is_refused(tvis, flags):
    ran = tvis("restore", "absent.png", "--blur", "none", "--prior", "hessian", *flags, ok=False)
    ran.assert_one_line(2, "--prior hessian")


def test_a_sheet_shows_faint_things(tvis):
    faint = np.random.default_rng(0).normal(500, 5, (240, 250))
    faint[100:140, 100:140] += 30
    faint[20:30, 20:30] = 60000
    np.save("sky.npy", faint)
    tvis("restore", "sky.npy", "--blur", "none", "--lambda", 0, "--side-by-side", "pair.png")
    pair = read("pair.png")[..., 0]
    assert pair[115:140, 115:140].mean() - pair[170:200, 170:200].mean() > 0.08


@pytest.mark.parametrize(("blur", "beta"), [("moffat:4.4", 2.5), ("moffat:4.4,1.2", 1.2)])
def test_moffat(blur, beta):
    kernel = kernel_of(blur)
    row = kernel[len(kernel) // 2, len(kernel) // 2 :] / kernel.max()
    assert full_width(kernel) == pytest.approx(4.4, rel=0.03)
    assert np.log(row[-1] / row[-2]) / np.log1p(1 / (len(row) - 2)) == pytest.approx(
        -2 * beta, rel=0.05
    )


def test_airy_is_a_round_pupils_diffraction():
    side, kernel = 1024, kernel_of("airy:5")
    cycles = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2))
    pupil = cycles <= special.jn_zeros(1, 1)[0] / (2 * np.pi * 5)
    pattern = np.roll(np.abs(np.fft.fft2(pupil)) ** 2, (30, 30), (0, 1))[:61, :61]
    assert kernel == pytest.approx(pattern / pattern.sum(), abs=1e-3 * kernel.max())
    assert kernel[30, 35] < 1e-9


def test_a_real_plate(data):
    plate = pytest.importorskip("astropy.io.fits").getdata(data / "sky/HorseHead.fits")[:330, :330]
    result = restore(plate.astype(float), "stars", prior="hessian")
    before, after = (
        image - ndimage.median_filter(image, 15) for image in (plate * 1.0, result.image)
    )
    stars = (before == ndimage.maximum_filter(before, 15)) & (before > 2500) & (plate < 17000)
    assert stars.sum() > 10
    # With its light kept, a star that is a quarter narrower is this much higher.
    assert np.median(ndimage.maximum_filter(after, 3)[stars] / before[stars]) > 0.75**-2
