"""The squared-error fit, applied in the transform domain: one FFT pair a step.

With the data's spectrum turned back by the blur's phase, only the blur's real gain |H| is left.
"""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.runtime.compiling import kernel
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.split.penalties import RELAXATION, Penalty

F: Any = np.float32


@kernel
def _filter_band(
    spectrum: Array,
    data: Array,
    gain: Array,
    state: Any,
    rows: Array,
    columns: Any,
    weights: Any,
    squared: Any,
) -> float:
    """Solve for the estimate's spectrum in place, and return its squared error.

    `state` belongs to the split v = k * u, and is None when there is no such split.
    """
    roughness, multiplicity = columns
    rho, floor, coupling, relaxation = weights
    share = F(1) / (F(1) + coupling)
    total = 0.0
    for i in range(spectrum.shape[0]):
        base = rows[i] + floor
        row_total = F(0)
        for j in range(spectrum.shape[1]):
            h, target = gain[i, j], data[i, j]
            if state is not None:
                fitted = share * (target + coupling * state[i, j])
                target = F(2) * fitted - state[i, j]
            pull = h * (coupling / rho)
            if squared is None:
                value = (pull * target + spectrum[i, j]) / (pull * h + base + roughness[j])
            else:
                stiffness = floor + (rows[i] + roughness[j]) ** 2
                value = (pull * target + spectrum[i, j]) / (pull * h + stiffness)
            spectrum[i, j] = value
            if state is not None:
                state[i, j] += relaxation * (h * value - fitted)
            row_total += multiplicity[j] * (h * value - data[i, j]) ** 2
        total += row_total
    return total


class SpectralFit:
    """For frames that are observed everywhere.

    Without a `coupling` the fit is solved exactly in each step. With one it goes through the
    split v = k * u, which the open border needs.
    """

    def __init__(self, frame: Frame, observed: Array, coupling: float | None = None) -> None:
        transform = self._transform = frame.transform
        response = transform.response(frame.kernel, frame.origin)
        self._data = transform.forward(observed)
        self._gain = np.empty_like(self._data)
        self._bands = bands(*transform.spectrum_shape)

        def remove_phase(band: slice) -> None:
            phase = response[band] + F(1e-18)  # any phase serves where the gain is zero
            gain = np.abs(phase)
            transform.coefficients(self._data[band])[...] *= phase.conj() * (1 / gain)
            self._gain[band] = transform.spread(gain)

        run_all(remove_phase, self._bands)
        self._spectrum = response.view(F)  # its memory is free now
        self._state = None if coupling is None else self._data.copy()
        self._coupling = coupling or 1.0

    def step(self, source: Array, penalty: Penalty) -> float:
        transform, spectrum, state = self._transform, self._spectrum, self._state
        columns = (transform.column_eigenvalues, transform.column_weight)
        weights = (F(penalty.rho), F(penalty.floor), F(self._coupling), F(RELAXATION))

        def work(band: slice) -> Any:
            return _filter_band(
                spectrum[band],
                self._data[band],
                self._gain[band],
                None if state is None else state[band],
                transform.row_eigenvalues[band],
                columns,
                weights,
                penalty.squared,
            )

        transform.forward(source, spectrum)
        squared_error = sum(run_all(work, self._bands))
        transform.inverse(spectrum, source)
        return 0.5 * float(squared_error)
