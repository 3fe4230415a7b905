import pytest
from helpers import OBSERVED, SAMPLES, TRUTH, psnr, read, save
from skimage import metrics


def test_compare_agrees_with_scikit_image(tvis, blurred):
    save("truth.png", TRUTH)
    save("half.png", (TRUTH + OBSERVED) / 2)
    record = tvis("compare", "truth.png", "half.png", "--degraded", blurred, "--json").records[0]
    truth, half = read("truth.png"), read("half.png")
    ssim = metrics.structural_similarity(
        truth, half, data_range=1, gaussian_weights=True, use_sample_covariance=False
    )
    assert record["psnr"] == pytest.approx(metrics.peak_signal_noise_ratio(truth, half))
    assert record["ssim"] == pytest.approx(ssim)
    assert record["relative_error"] == pytest.approx(metrics.normalized_root_mse(truth, half))
    assert record["isnr"] == pytest.approx(psnr(half, truth) - psnr(read(blurred), truth))
    assert "inf" in tvis("compare", "truth.png", "truth.png").out
    tvis("compare", "truth.png", SAMPLES / "camera.png", ok=False).assert_one_line(
        1, "camera.png", "512x512"
    )
