"""How samples are stored, and how stored values relate to full scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.threads import bands, run_all


@dataclass(frozen=True)
class Depth:
    """A sample type with the range that it may hold: 0..4095 for 12 bits kept in a uint16."""

    dtype: np.dtype[Any]
    lowest: float
    highest: float

    @classmethod
    def of(cls, dtype: Any, highest: int | None = None) -> "Depth":
        dtype = np.dtype(dtype).newbyteorder("=")
        if dtype.kind == "f":
            return cls(dtype, 0.0, 1.0)
        if dtype.kind == "b":
            return cls(dtype, 0, 1)
        return cls(dtype, np.iinfo(dtype).min, highest or np.iinfo(dtype).max)

    @property
    def is_float(self) -> bool:
        return self.dtype.kind == "f"

    @property
    def is_counts(self) -> bool:
        """Nobody fills a 32- or 64-bit integer, so its range says nothing about brightness."""
        return not self.is_float and self.dtype.itemsize > 2

    @property
    def full_scale(self) -> float:
        """The stored value of one unit of lambda or sigma."""
        return 1.0 if self.is_counts else float(self.highest - self.lowest)

    @property
    def bits(self) -> int:
        whole = 8 * self.dtype.itemsize
        return whole if self.is_float else int(self.highest - self.lowest).bit_length()

    @property
    def working_dtype(self) -> np.dtype[Any]:
        """The smallest floating-point type that holds every stored value."""
        return np.result_type(self.dtype, np.float32)

    def __str__(self) -> str:
        kind = {"f": " floating point", "i": " signed"}.get(self.dtype.kind, "")
        return f"{self.bits}-bit{kind}"

    def store(self, values: Array, gain: float = 1.0, offset: float = 0.0) -> Array:
        """`values * gain + offset`, rounded and clipped so that nothing wraps around."""
        stored = np.empty(values.shape, self.dtype)
        limit = (
            float(np.finfo(self.dtype).max) if self.is_float else np.nextafter(self.highest, 0.0)
        )

        def work(band: slice) -> None:
            part = values[band]
            if (gain, offset) != (1.0, 0.0) or self.is_counts:
                part = part.astype(float) * gain + offset
            if self.is_float:
                stored[band] = np.where(np.isinf(part), part, np.clip(part, -limit, limit))
            else:
                stored[band] = np.rint(np.clip(np.nan_to_num(part), self.lowest, float(limit)))

        run_all(work, bands(len(values), values[0].size))
        return stored


UINT8, UINT16 = Depth.of(np.uint8), Depth.of(np.uint16)
FLOAT32, FLOAT64 = Depth.of(np.float32), Depth.of(np.float64)
