"""A missed focus."""

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.candidates import Candidate, Fitter, cheapest
from tvis_cli.estimate.blur.edges import SOFT_EDGE
from tvis_cli.estimate.blur.found import FoundBlur, confidence_over
from tvis_cli.estimate.blur.motion import SHORTEST_MOTION
from tvis_cli.estimate.blur.spectrum_fit import SpectrumModel
from tvis_cli.model.spec import BlurSpec

_FIRST_RADIUS = 1.5
_RADIUS_STEP = 1.05
_RADII_REFINED = 3
# Of the crop's side: a wider disk's zeros are too close together to resolve.
_LARGEST_RADIUS = 0.1
# A smaller disk cannot be told from a sharp lens.
SMALLEST_DISK = 1.9
FAINT_EVIDENCE = 0.007  # enough where no motion fits
_CLEAR_EVIDENCE = 0.12  # enough against any motion
# The share of a disk's evidence that a motion may have.
_RIVAL_SHARE = 0.3


def best_disk(fitter: Fitter) -> Candidate:
    """Every radius is tried on the spectrum averaged in rings, and the best few in full."""
    rings = SpectrumModel(fitter.sampled.in_rings(), fitter.model.slope)
    largest = _LARGEST_RADIUS / fitter.spectrum.resolution
    radii = np.exp(np.arange(*np.log([_FIRST_RADIUS, largest, _RADIUS_STEP])))
    costs = np.array(
        [rings.fit("disk", rings.first_guess(0.5, [r]), 8, hold_blur=True).cost for r in radii]
    )
    dips = np.flatnonzero(ndimage.minimum_filter(costs, 3) == costs)
    tried = radii[dips[np.argsort(costs[dips])][:_RADII_REFINED]]
    return fitter.candidate(cheapest([fitter.refined("disk", [radius]) for radius in tried]))


def judge_disk(disk: Candidate, motion: Candidate, edge_width: float, scale: int) -> FoundBlur:
    # A line of a few pixels only imitates a small disk, and is no rival to it.
    against = motion.evidence if motion.fit.size >= SHORTEST_MOTION else 0.0
    needed = min(max(against / _RIVAL_SHARE, FAINT_EVIDENCE), _CLEAR_EVIDENCE)
    # Defocused stars are disks with sharp rims, so strong evidence overrules the edges.
    is_soft = edge_width > SOFT_EDGE or disk.evidence > 2 * _CLEAR_EVIDENCE
    is_possible = is_soft and disk.fit.size >= SMALLEST_DISK and disk.fit.cost < motion.fit.cost
    return FoundBlur(
        spec=BlurSpec("disk", (round(max(disk.fit.size, 0.5) * scale, 2),)),
        confidence=confidence_over(disk.evidence, needed) if is_possible else 0.0,
    )
