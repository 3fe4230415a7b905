"""General softness. It has no zeros to find, so it is what remains when nothing else fits."""

import math

from tvis_cli.estimate.blur.candidates import Candidate
from tvis_cli.estimate.blur.disk import SMALLEST_DISK
from tvis_cli.estimate.blur.edges import SOFT_EDGE
from tvis_cli.estimate.blur.verdict import FoundBlur, clearance
from tvis_cli.model.spec import BlurSpec

# More evidence than this for anything else rules a Gaussian out.
_STRUCTURED = 0.05
# The sigma that separates a soft picture's spectrum from a sharp one's.
_SOFT_SPECTRUM = 0.8
# A picture that looks sharp has this much Gaussian blur, which is not to be taken out.
_NATIVE_SOFTNESS = 0.42


def judge_gaussian(
    softness: float, rivals: list[Candidate], edge_width: float, scale: int
) -> FoundBlur:
    # Strong stripes show as a short line, and bend the Gaussian's fit too far to be trusted.
    against = max((r.evidence for r in rivals if r.fit.size >= SMALLEST_DISK), default=0.0)
    confidence = min(clearance(softness, _SOFT_SPECTRUM), 1 - clearance(against, _STRUCTURED))
    sigma = math.sqrt(max(softness**2 - _NATIVE_SOFTNESS**2, 0.1))
    return FoundBlur(
        spec=BlurSpec("gaussian", (round(sigma * scale, 2),)),
        confidence=confidence if edge_width > SOFT_EDGE else 0.0,
    )
