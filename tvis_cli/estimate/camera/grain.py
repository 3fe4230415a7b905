"""A camera's noise in a picture without blur, where the gauge tells it from the scene's texture."""

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.gauge.reading import Reading, level_at, read
from tvis_cli.model.camera import Grain
from tvis_cli.model.observation import Observation
from tvis_cli.model.planes import MIXING, Planes

# Between these shares of noise in the fine detail, it comes to rule the picture.
_RULING_SHARES = (0.25, 0.65)
# Film grain and paper are part of a picture, so more is asked where nothing points to a camera.
_RULING_SHARES_IF_SCAN = (0.7, 1.0)
_MAX_COARSENESS_IF_WHITE = 1.7  # in power. Flat patches measure white noise better than the gauge
_MIN_COLOUR_OF_CAMERA = 0.35  # its noise over that of the brightness


def _is_cameras(observation: Observation, reading: Reading) -> bool:
    brightness, colour = reading.noise[:, 1]
    if observation.iso or colour > _MIN_COLOUR_OF_CAMERA * brightness:
        return True
    return observation.is_rgb and not observation.is_lossless


def grain_of(planes: Planes, index: int) -> Grain | None:
    is_rgb = planes.observation.is_rgb
    if not (reading := read(planes, None if is_rgb else index)):
        return None
    shares = np.array([1, 0])  # of brightness and of colour, in this plane's variance
    if is_rgb:
        parts = np.linalg.solve(MIXING.T, planes.mixing[index]) ** 2
        shares = np.array([parts[0], parts[1:].sum()])
    by_level = np.einsum("lpb,p->lb", reading.noise_by_level**2, shares)
    bands, middle = np.sqrt(by_level.mean(axis=0)), by_level[:, 1]
    levels = reading.levels * planes.mixing[0 if planes.is_opponent else index].sum()
    ruling = _RULING_SHARES if _is_cameras(planes.observation, reading) else _RULING_SHARES_IF_SCAN
    fine, _, coarse = np.sum(reading.noise**2, axis=0)
    is_white = coarse < _MAX_COARSENESS_IF_WHITE * fine
    return Grain(
        variances=level_at(bands, cells.CYCLES) ** 2,
        roughness=float(bands[-1]),
        dominance=0.0 if is_white else float(np.interp(reading.noise_share, ruling, (0, 1))),
        noise_level_function=(levels, middle / (middle.mean() or 1)),
    )
