"""Any fit that is a sum over pixels, through the split v = k * u: two FFT pairs a step.

Unobserved, masked and clipped pixels, and each noise model, differ only in the map applied to v.
"""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array, lines_of
from tvis_cli.model.frame import Frame
from tvis_cli.model.problem import Problem
from tvis_cli.runtime.compiling import inlined, kernel
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.split.fits.stray import stray_room
from tvis_cli.solvers.split.penalties import RELAXATION, Penalty

F: Any = np.float32
_GAUSSIAN, _POISSON, _IMPULSE = range(3)
_MODELS = {"gaussian": _GAUSSIAN, "poisson": _POISSON, "impulse": _IMPULSE}
_MISSING, _OBSERVED, _CLIPPED = range(3)


@kernel
def _filter_band(
    spectrum: Array,
    blurred: Array,
    response: Array,
    rows: Array,
    columns: Array,
    weights: Any,
    squared: Any,
    heeded: Any,
    first: int,
) -> float:
    """From the spectra of the two splits to those of the estimate and of its blur, in place.

    With stray light, `heeded` is the share of each frequency of a plane that is not left to it, and
    this band starts at line `first`. Returns what that light costs, over the coupling.
    """
    whole_pull, floor = weights
    total = 0.0
    for i in range(spectrum.shape[0]):
        base, row_total = rows[i] + floor, F(0)
        if heeded is not None:
            shares = heeded[(first + i) % len(heeded)]
        for j in range(spectrum.shape[1]):
            h, column, target, pull = response[i, j], columns[j], blurred[i, j], whole_pull
            if squared is not None:
                base, column = floor, (rows[i] + column) ** 2
            if heeded is not None:
                pull *= shares[j]
            share = F(1) / (pull * (h.real * h.real + h.imag * h.imag) + base + column)
            value = (pull * np.conj(h) * target + spectrum[i, j]) * share
            fitted = h * value
            if heeded is not None:
                left, rest = target - fitted, F(1) - shares[j]
                fitted += rest * left
                half = F(1 if j else 0.5)  # the other columns stand for their mirror images too
                row_total += shares[j] * rest * (left.real**2 + left.imag**2) * half
            spectrum[i, j], blurred[i, j] = value, fitted
        total += row_total
    return total


@inlined
def _fitted(value: Any, data: Any, model: int, coupling: Any, black: Any) -> Any:
    """The v that minimises misfit(v) + coupling / 2 * (v - value)^2."""
    if model == _GAUSSIAN:
        return (data + coupling * value) / (F(1) + coupling)
    reach = F(1) / coupling
    if model == _IMPULSE:
        return value - max(min(value - data, reach), -reach)
    half, product = F(0.5) * (value - black - reach), (data - black) * reach
    root = np.sqrt(half * half + product)
    return black + (half + root if half >= 0 else product / (root - half))


@inlined
def _misfit(value: Any, data: Any, model: int, black: Any) -> Any:
    if model == _GAUSSIAN:
        return F(0.5) * (value - data) ** 2
    if model == _IMPULSE:
        return abs(value - data)
    mean, count = max(value - black, F(1e-9)), data - black
    return mean - count + count * np.log(max(count, F(1e-30)) / mean)


@inlined
def _fit_row(blurred: Any, state: Any, data: Any, status: Any, model: int, weights: Any) -> Any:
    coupling, relaxation, black = weights
    total = F(0)
    for j in range(blurred.shape[0]):
        prediction, seen = blurred[j], data[j]
        value = state[j] + relaxation * prediction
        observed, clipped = status[j] == _OBSERVED, status[j] == _CLIPPED
        fitted = _fitted(value, seen, model, coupling, black)
        fitted = fitted if observed | (clipped & (value < seen)) else value
        misfit = _misfit(prediction, seen, model, black)
        total += misfit if observed | (clipped & (prediction < seen)) else F(0)
        state[j] = value - relaxation * fitted
        blurred[j] = F(2) * fitted - value
    return total


@kernel
def _fit_weighted_band(
    blurred: Array, state: Array, data: Array, status: Array, slopes: Array, weights: Any
) -> float:
    """The same for squared errors, each times a slope. Past `limit` they grow as Huber's do."""
    coupling, relaxation, limit = weights
    total = 0.0
    for i in range(blurred.shape[0]):
        row_total = F(0)
        for j in range(blurred.shape[1]):
            prediction, seen, slope = blurred[i, j], data[i, j], slopes[i, j]
            value = state[i, j] + relaxation * prediction
            observed, clipped = status[i, j] == _OBSERVED, status[i, j] == _CLIPPED
            reach = limit * slope / coupling
            pull = max(min((value - seen) * slope**2 / (slope**2 + coupling), reach), -reach)
            fitted = value - pull if observed | (clipped & (value < seen)) else value
            error = abs(prediction - seen) * slope
            misfit = min(error, limit) * (error - F(0.5) * min(error, limit))
            row_total += misfit if observed | (clipped & (prediction < seen)) else F(0)
            state[i, j] = value - relaxation * fitted
            blurred[i, j] = F(2) * fitted - value
        total += float(row_total)
    return total


@kernel
def _fit_band(
    blurred: Array, state: Array, data: Array, status: Array, model: int, weights: Any
) -> float:
    """Turn the blurred estimate into the filter's next input, in place. Returns its misfit."""
    total = 0.0
    for i in range(blurred.shape[0]):
        # With the model a constant in each call, each gets a vectorised loop of its own.
        if model == _GAUSSIAN:
            total += _fit_row(blurred[i], state[i], data[i], status[i], _GAUSSIAN, weights)
        elif model == _IMPULSE:
            total += _fit_row(blurred[i], state[i], data[i], status[i], _IMPULSE, weights)
        else:
            total += _fit_row(blurred[i], state[i], data[i], status[i], _POISSON, weights)
    return total


class PointwiseFit:
    def __init__(
        self, frame: Frame, problem: Problem, coupling: float, start: Array | None = None
    ) -> None:
        self._frame = frame
        self._model = _MODELS[problem.noise]
        self._coupling = coupling
        self._weights = (F(coupling), F(RELAXATION), F(problem.black))
        self._data = np.full(frame.shape, problem.black, F)
        self._data[frame.observed] = problem.observed
        if problem.noise == "poisson":
            np.maximum(self._data, F(problem.black), out=self._data)
        self._status = np.full(frame.shape, _MISSING, np.uint8)
        status = self._status[frame.observed]
        status[...] = _OBSERVED
        for marked, code in ((problem.clipped, _CLIPPED), (problem.missing, _MISSING)):
            if marked is not None:
                status[marked] = code
        self._slopes = None
        if problem.slopes is not None:
            self._slopes = np.zeros(frame.shape, F)
            self._slopes[frame.observed] = problem.slopes
            self._weights = (F(coupling), F(RELAXATION), F(problem.outlier))
        self._blurred = (
            frame.extend(problem.guess) if start is None else frame.filter(start, frame.response)
        )
        self._state = F(1 - RELAXATION) * self._blurred
        self._spectra = np.empty((2, *frame.transform.spectrum_shape), F)
        self._response, self._heeded = frame.response, None
        if problem.has_missing_cone:
            room = stray_room(problem, self._blurred)
            self._heeded = (1 / (1 + coupling * room / problem.lam)).astype(F)
        self._bands = bands(*lines_of(self._data).shape)

    def step(self, source: Array, penalty: Penalty) -> float:
        transform, blurred = self._frame.transform, self._blurred
        spectrum = transform.coefficients(transform.forward(source, self._spectra[0]))
        blurred_spectrum = transform.coefficients(transform.forward(blurred, self._spectra[1]))
        weights = (F(self._coupling / penalty.rho), F(penalty.floor))

        def solve(band: slice) -> Any:
            return _filter_band(
                spectrum[band],
                blurred_spectrum[band],
                self._response[band],
                transform.row_eigenvalues[band],
                transform.coefficient_eigenvalues,
                weights,
                penalty.squared,
                self._heeded,
                band.start,
            )

        def fit(band: slice) -> Any:
            planes = (blurred, self._state, self._data, self._status)
            if self._slopes is not None:
                return _fit_weighted_band(
                    *(plane[band] for plane in (*planes, self._slopes)), self._weights
                )
            return _fit_band(
                *(lines_of(plane)[band] for plane in planes), self._model, self._weights
            )

        stray = self._coupling * sum(run_all(solve, self._bands))
        transform.inverse(self._spectra[0], source)
        transform.inverse(self._spectra[1], blurred)
        return float(sum(run_all(fit, self._bands)) + stray)

    def with_stray_light(self, estimate: Array) -> Array | None:
        """The estimate's blur and that light, if there is any. No step can follow."""
        if self._heeded is None:
            return None
        frame = self._frame
        blurred = frame.filter(estimate, self._response)
        self._blurred -= blurred
        blurred += frame.filter(self._blurred, np.resize(1 - self._heeded, self._response.shape))
        return blurred[frame.observed].copy()
