"""Each star's size, elongation and offset, and smooth surfaces through them."""

from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array

_ROUNDS = 14
_NARROWEST = 0.4  # a Gaussian's sigma
# No shape is known better than this, for sampling and neighbours.
_LEAST_ERROR = 0.008
_OUTLIER = 3.5  # in deviations
# A surface is real if it lowers chi squared by this much for each of its terms...
_CLEAR_GAIN = 4.0
# ...and worth following if it departs this far somewhere: a width of 6%, or an axis ratio of 1.13.
_WORTHWHILE = 0.06


class Shapes(NamedTuple):
    """A star's five values are the logarithm of its sigma; half that of its axis ratio, split as
    cos and sin of twice its angle; and its offset, down and right, in two of the usual sigmas."""

    values: Array
    errors: Array  # one for each star


def _logarithm(moments: Array) -> Array:
    squares, axes = np.linalg.eigh(moments)
    logs = np.einsum("nij,nj,nkj->nik", axes, np.log(squares) / 2, axes)
    down, right, both = logs[:, 0, 0], logs[:, 1, 1], logs[:, 0, 1]
    return np.stack([(down + right) / 2, (down - right) / 2, both], axis=1)


def stretch_of(shape: Array) -> Array:
    """The matrix that makes that shape from a round one with a sigma of 1."""
    size, straight, slanted = shape[:3]
    values, axes = np.linalg.eigh([[size + straight, slanted], [slanted, size - straight]])
    return np.asarray(axes * np.exp(values) @ axes.T)


def shapes_of(squares: Array, noise: float, sigma: float) -> Shapes:
    """By adaptive moments (Bernstein and Jarvis, 2002). Offsets count from the squares' middles."""
    reach = min(round(6 * sigma) + 2, squares.shape[1] // 2)
    spare = squares.shape[1] // 2 - reach
    light = squares[:, spare : -spare or None, spare : -spare or None].reshape(len(squares), -1)
    places = (np.indices((2 * reach + 1,) * 2) - reach).reshape(2, -1)
    centres, moments = np.zeros((len(light), 2)), np.tile(sigma**2 * np.eye(2), (len(light), 1, 1))
    for _ in range(_ROUNDS):
        offsets = places - centres[..., None]
        window = np.exp(-0.5 * np.sum(offsets * (np.linalg.inv(moments) @ offsets), axis=1))
        sums = np.maximum(np.sum(light * window, axis=1), 1e-30)
        weighted = offsets * (light * window / sums[:, None])[:, None]
        centres = np.clip(centres + 1.5 * weighted.sum(axis=2), -reach / 2, reach / 2)
        widths, axes = np.linalg.eigh(2 * weighted @ offsets.swapaxes(1, 2))
        moments = axes * widths.clip(_NARROWEST**2, reach**2 / 4)[:, None] @ axes.swapaxes(1, 2)
    errors = noise * np.sqrt(np.sum(window**2, axis=1)) / sums
    values = np.hstack([_logarithm(moments), centres / (2 * sigma)])
    return Shapes(values, np.hypot(errors.clip(max=1), _LEAST_ERROR))


def terms_at(places: Array, degree: int) -> Array:
    """Of a polynomial. `places` run from -1 to 1 over the frame."""
    down, right = places.T
    powers = [(i, total - i) for total in range(degree + 1) for i in range(total + 1)]
    return np.stack([down**i * right**j for i, j in powers], axis=1)


class Surface(NamedTuple):
    degree: int
    factors: Array  # for each term and each value
    covariance: Array  # of the terms' factors
    fits: Array  # True for the stars that lie on it

    def at(self, places: Array) -> Array:
        return np.asarray(terms_at(places, self.degree) @ self.factors)

    def error_at(self, places: Array) -> Array:
        terms = terms_at(places, self.degree)
        return np.asarray(np.sqrt(np.sum(terms @ self.covariance * terms, axis=1)))

    def is_clear(self, places: Array, first_term: int) -> bool:
        """Whether its terms from that one on are real, and matter."""
        factors, covariance = self.factors[first_term:], self.covariance[first_term:, first_term:]
        gain = np.sum(factors * np.linalg.solve(covariance, factors)) / factors.size
        departures = self.at(places[self.fits])
        departures -= departures.mean(axis=0) if first_term else 0
        return bool(gain > _CLEAR_GAIN and np.linalg.norm(departures, axis=1).max() > _WORTHWHILE)


def surface_through(shapes: Shapes, places: Array, degree: int, trusted: Array) -> Surface:
    """It starts from the `trusted` stars, and then takes in all that agree with it."""
    terms, (values, errors), trust = terms_at(places, degree), shapes, trusted.astype(float)
    for _ in range(_ROUNDS):
        weighted = terms * (trust / errors**2)[:, None]
        covariance = np.linalg.inv(weighted.T @ terms + 1e-3 * np.eye(terms.shape[1]))
        factors = covariance @ weighted.T @ values
        misses = np.linalg.norm(values - terms @ factors, axis=1) / errors / 3**0.5
        scatter = max(float(np.median(misses[trusted])), 1)
        trust = 1 / (1 + (misses / scatter / 2) ** 4)
    return Surface(degree, factors, covariance * scatter**2, misses < _OUTLIER * scatter)
