"""A straight motion."""

import math

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.candidates import Candidate, Fitter, cheapest
from tvis_cli.estimate.blur.edges import steepness_along
from tvis_cli.estimate.blur.found import FoundBlur, confidence_over
from tvis_cli.estimate.blur.spectrum_fit import Fit, SpectrumModel
from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.spec import BlurSpec

_SHORTEST_TRIED = 3
_LINES_REFINED = 5
# Of the crop's side: a longer line's zeros are too close together to resolve.
_LONGEST_MOTION = 0.3
# A shorter line cannot be told from the scene's own stripes.
SHORTEST_MOTION = 4.0
# Short stretches of a curved shake look straight, so the evidence needed depends on length.
_LENGTHS = (15, 25)
_EVIDENCE_NEEDED = (0.21, 0.13)
_MAX_STEEPNESS_ALONG = 2.0  # a steeper edge along the motion rules it out
_MAX_LINE_SIGMA = 1.5  # a softer line is another kind of blur


def _cepstrum(fitter: Fitter, shape: Shape) -> Array:
    """A line's evenly spaced zeros make a dip here, at the motion's vector (Cannon, 1976)."""
    spectrum = fitter.spectrum
    scene, _, noise = SpectrumModel(spectrum).parts("gaussian", fitter.gaussian.coefficients)
    unexplained = np.log(spectrum.power / (scene + noise))
    weight = np.sqrt(scene / (scene + noise)) / (1 + (spectrum.radius / 0.15) ** 2)
    unexplained -= np.average(unexplained, weights=weight)
    return np.fft.irfft2(unexplained * weight, shape)


def _is_another_longer(line: Fit, other: Fit) -> bool:
    """Twice a line's length shares all its zeros, and is only its echo."""
    return line.size > 1.5 * other.size and abs(line.size / other.size - 2) > 0.1


def best_motion(fitter: Fitter, shape: Shape) -> Candidate:
    cepstrum = _cepstrum(fitter, shape)
    down, right = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in shape), indexing="ij")
    length = np.hypot(down, right)
    possible = (length > _SHORTEST_TRIED) & (length < _LONGEST_MOTION / fitter.spectrum.resolution)
    possible &= (right > 0) | ((right == 0) & (down > 0))
    dips = possible & (ndimage.minimum_filter(cepstrum, 3, mode="wrap") == cepstrum)
    dips = dips if dips.any() else possible
    deepest = np.argsort(cepstrum[dips])[:_LINES_REFINED]
    vectors = zip(right[dips][deepest], -down[dips][deepest], strict=True)
    fits = [fitter.refined("motion", list(vector)) for vector in vectors]
    # The deepest dip may be an echo, at twice the true motion.
    fits.append(fitter.refined("motion", list(cheapest(fits).parameters / 2)))
    good = fitter.nearly_best(fits)
    longer = [fit for fit in good if _is_another_longer(fit, cheapest(good))]
    return fitter.candidate(cheapest(longer or good))


def judge_motion(motion: Candidate, disk: Candidate, crops: list[Array], scale: int) -> FoundBlur:
    fit = motion.fit
    right, up = fit.parameters
    is_possible = (
        fit.size >= SHORTEST_MOTION
        and fit.softness < _MAX_LINE_SIGMA
        and fit.cost < disk.fit.cost
        and steepness_along(crops, right, up) < _MAX_STEEPNESS_ALONG
    )
    needed = float(np.interp(fit.size, _LENGTHS, _EVIDENCE_NEEDED))
    angle = round(math.degrees(math.atan2(up, right)), 1) % 180
    return FoundBlur(
        spec=BlurSpec("motion", (round(max(fit.size, 1) * scale, 2), angle)),
        confidence=confidence_over(motion.evidence, needed) if is_possible else 0.0,
    )
