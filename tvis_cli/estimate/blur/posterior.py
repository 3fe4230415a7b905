"""What a blurred patch says of the sharp picture, under a kernel. It fits kernels and judges them.

Each gradient of the sharp picture is Gaussian with a variance of its own, and the variances are
fitted. The picture is integrated out as if the variance around each pixel were uniform. Without
that posterior variance, no blur at all would always fit best. See Levin, Weiss, Durand and Freeman,
"Efficient Marginal Likelihood Optimization in Blind Deconvolution", 2011.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur import posterior_kernels as fused
from tvis_cli.estimate.blur.patch import USUAL_SOFTNESS, PaddedDomain, Patch
from tvis_cli.model.arrays import Array

F = np.float32
_LEAST_VARIANCE = 1e-3  # of the patch's mean squared gradient
_COUPLING_TIMES_POSTERIOR_VARIANCE = 3
_DIRECTIONS = 24
_SPIKE_SURROUNDINGS = 31  # frequencies a side


@dataclass(frozen=True, kw_only=True)
class Model:
    """What no kernel explains, in multiples of the patch's mean squared gradient."""

    # White in the gradients. A wrong kernel's error has the picture's own spectrum.
    error: float
    floor: float = 0.25  # white in the pixels, besides the measured noise
    softness: float = 0.1  # of the sharp picture; see PaddedDomain
    commits: bool = False  # to few strong gradients, which draws a kernel finer but favours a spot


# For scoring. If it committed, a lamp's clipped trail would pass for a line, and a spot would win.
_JUDGE = Model(error=0.1, softness=USUAL_SOFTNESS)
_JUDGING_TURNS = 10
_RIM_SHARE = 0.06


class Posterior:
    def __init__(self, patch: Patch, kernel: Array, model: Model) -> None:
        self._patch, self._model, self._turns = patch, model, 0
        self._domain = domain = PaddedDomain(patch, kernel.shape, model.softness)
        self._reach = (kernel.shape[0] // 2, kernel.shape[1] // 2)
        self._data = domain.spectrum(domain.settled(domain.response(kernel)))
        self._weight = np.empty_like(domain.laplacian)
        self._gain = np.empty(domain.laplacian.shape, np.int32)
        self._removed, self._source = np.zeros((2, *domain.shape), F), np.empty(domain.shape, F)
        # Wiener's filter is the start.
        variance = F(patch.energy / np.sqrt(np.sum(kernel**2)))
        posterior_variances = self._weigh(kernel, 1)
        self._variance = np.full(domain.shape, variance)
        self._coupling = F(
            _COUPLING_TIMES_POSTERIOR_VARIANCE
            / np.interp(variance, fused.CENTRES, posterior_variances)
        )
        self._solve(np.zeros_like(self._data), 1 / variance)

    def _weigh(self, kernel: Array, error_factor: float) -> Array:
        patch, model = self._patch, self._model
        self._response = self._domain.response(kernel)
        fused.weigh(
            self._response.view(F),
            self._domain.laplacian,
            F(patch.noise + model.floor * patch.energy),
            F(error_factor * model.error * patch.energy),
            self._weight,
            self._gain,
        )
        self._gains = fused.shares_of(self._gain[::3, ::2])
        return fused.posterior_by_variance(self._gains)

    def _solve(self, source: Array, coupling: np.float32) -> None:
        spectra = (source.view(F), self._response.view(F), self._data.view(F))
        fused.solve(*spectra, self._weight, self._domain.laplacian, coupling)
        self._sharp, self._picture = source, self._domain.image(source)

    def update(self, kernel: Array, error_factor: float = 1) -> None:
        """Improve the variances, then the picture, then the data that were not seen."""
        domain, patch = self._domain, self._patch
        posterior_variances = self._weigh(kernel, error_factor)
        commits = self._model.commits and self._turns > 1
        least = F(_LEAST_VARIANCE * patch.energy)
        fused.refit_variances(self._picture, posterior_variances, least, commits, self._variance)
        lines = np.empty((2, domain.shape[1] + 1), F)
        for _ in range(2):
            fused.shrink_gradients(
                self._picture, self._variance, self._coupling, self._removed, self._source, lines
            )
            self._solve(domain.spectrum(self._source), self._coupling)
        blurred = domain.image(self._sharp * self._response)
        fused.complete(blurred, patch.values, patch.burnt)
        self._data = domain.spectrum(blurred)
        self._turns += 1

    @cached_property
    def _without_spikes(self) -> Array:
        """Mutes frequencies far louder than their neighbours: long edges would draw streaks."""
        power = np.abs(self._data) ** 2 * self._domain.laplacian
        near, far = (
            np.abs(ndimage.uniform_filter(power, side, mode=("wrap", "mirror")))
            for side in (3, _SPIKE_SURROUNDINGS)
        )
        return np.asarray(np.minimum(1, far / (near + F(1e-12))) ** 2)

    @cached_property
    def _direction(self) -> Array:
        rows, columns = self._domain.shape
        half_turns = np.arctan2(np.fft.fftfreq(rows)[:, None], np.fft.rfftfreq(columns)) / np.pi
        return np.asarray(np.rint(half_turns * _DIRECTIONS).astype(np.int32) % _DIRECTIONS)

    def _strengths(self) -> Array:
        """Less posterior variance where few edges point, or the kernel would blur them away."""
        spectra = (self._sharp.view(F), self._response.view(F), self._domain.laplacian)
        sums = np.full((2, _DIRECTIONS), 1e-12)
        fused.power_by_direction(*spectra, self._direction, sums)
        power, weight = ndimage.gaussian_filter1d(sums, _DIRECTIONS / 16, mode="wrap")
        return np.asarray(np.minimum(power / weight / np.mean(power / weight), 1), F)

    def normal_equations(self, variance_share: float, by_direction: bool) -> tuple[Array, Array]:
        """For the kernel: the sharp picture's correlations with itself and with the data."""
        domain, (down, across) = self._domain, self._reach
        variance = self._variance[domain.observed]
        posterior_variances = fused.posterior_by_gain(
            fused.shares_of(fused.bins_of(variance[::2, ::2]))
        )
        own, cross = np.empty_like(self._sharp), np.empty_like(self._sharp)
        fused.correlate(
            self._sharp.view(F),
            self._data.view(F),
            self._weight * self._without_spikes,
            domain.softening,
            domain.laplacian,
            self._gain,
            posterior_variances * F(variance_share * variance.size / self._variance.size),
            self._direction,
            self._strengths() if by_direction else np.ones(_DIRECTIONS, F),
            own.view(F),
            cross.view(F),
        )
        autocorrelation = domain.lags(own, (2 * down, 2 * across))
        autocorrelation[2 * down, 2 * across] += variance.size  # a ridge
        return autocorrelation, domain.lags(cross, self._reach)

    def negative_log_likelihoods(self) -> Array:
        """Twice each pixel's, less a constant that is the same for every kernel."""
        domain, picture = self._domain, self._picture
        misfit = domain.image((self._data - self._sharp * self._response) * np.sqrt(self._weight))
        squares = sum((picture - np.roll(picture, 1, axis)) ** 2 for axis in (0, 1))
        costs = fused.cost_of(self._variance, self._gains)
        return np.asarray((misfit**2 + squares / self._variance + costs)[domain.observed])


def without_rim(plane: Array) -> Array:
    """Near it, a wide kernel can explain anything by what lies outside."""
    rim = max(int(_RIM_SHARE * min(plane.shape)), 1)
    return plane[rim:-rim, rim:-rim]


def negative_log_likelihoods(patch: Patch, kernel: Array) -> Array:
    """The score of any kind of blur, at each pixel but the rim's. `kernel` is in those pixels."""
    posterior = Posterior(patch, kernel, _JUDGE)
    for _ in range(_JUDGING_TURNS):
        posterior.update(kernel)
    return without_rim(posterior.negative_log_likelihoods())
