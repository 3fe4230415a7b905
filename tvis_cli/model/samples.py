"""Three things about a page's samples: the values they may take, their type, and their meaning."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.runtime.threads import bands, run_all


class Range(NamedTuple):
    """From black to white: 0..4095 for 12 bits. Floating point may leave its 0..1."""

    lowest: float
    highest: float

    @classmethod
    def of(cls, dtype: np.dtype[Any]) -> "Range":
        if dtype.kind in "iu":
            return cls(np.iinfo(dtype).min, np.iinfo(dtype).max)
        return cls(0, 1)

    @property
    def span(self) -> float:
        return self.highest - self.lowest


def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The smallest floating-point type that holds every value of `dtype`."""
    return np.result_type(dtype, np.float32)


@dataclass(frozen=True, kw_only=True)
class Storage:
    """What a file has room for. It says nothing of what the values mean."""

    dtype: np.dtype[Any]
    range: Range

    @classmethod
    def of(cls, dtype: Any, highest: int | None = None) -> "Storage":
        """`highest` is for unsigned samples that do not fill their type."""
        dtype = np.dtype(dtype).newbyteorder("=")
        return cls(dtype=dtype, range=Range(0, highest) if highest else Range.of(dtype))

    @property
    def is_float(self) -> bool:
        return self.dtype.kind == "f"

    @property
    def fills_its_type(self) -> bool:
        return self.range == Range.of(self.dtype)

    @property
    def fills_its_bits(self) -> bool:
        return self.is_float or self.range.span == 2**self.bits - 1

    @property
    def bits(self) -> int:
        return 8 * self.dtype.itemsize if self.is_float else int(self.range.span).bit_length()

    def __str__(self) -> str:
        kind = {"f": " floating point", "i": " signed"}.get(self.dtype.kind, "")
        return f"{self.bits}-bit{kind}"

    def store(self, values: Array, gain: float = 1.0, offset: float = 0.0) -> Array:
        """`values * gain + offset`, rounded and clipped so that nothing wraps around."""
        stored = np.empty(values.shape, self.dtype)
        if self.is_float:
            limit = float(np.finfo(self.dtype).max)
        else:
            limit = float(np.nextafter(self.range.highest, 0.0))
        needs_doubles = (gain, offset) != (1.0, 0.0) or _is_wide_integer(self.dtype)

        def work(band: slice) -> None:
            part = values[band].astype(float) * gain + offset if needs_doubles else values[band]
            if self.is_float:
                stored[band] = np.where(np.isinf(part), part, np.clip(part, -limit, limit))
            else:
                stored[band] = np.rint(np.clip(np.nan_to_num(part), self.range.lowest, limit))

        run_all(work, bands(len(values), values[0].size))
        return stored


def _is_wide_integer(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" and dtype.itemsize > 2


@dataclass(frozen=True, kw_only=True)
class Scale:
    """What stored values mean."""

    unit: float  # the stored value of 1 in lambda or sigma
    has_white: bool  # whether the top of the range is as bright as the picture can be
    is_physical: bool  # measurements, which keep their values wherever those fit

    @classmethod
    def usual(cls, storage: Storage) -> "Scale":
        """Nobody fills a 32- or 64-bit integer, so those are counts."""
        if _is_wide_integer(storage.dtype):
            return cls(unit=1.0, has_white=False, is_physical=True)
        unit = float(storage.range.span)
        return cls(unit=unit, has_white=not storage.is_float, is_physical=False)

    @classmethod
    def measured(cls, storage: Storage) -> "Scale":
        return replace(cls.usual(storage), is_physical=True)

    def gain_to(self, other: "Scale") -> float:
        """What takes a value to the other scale. Zero stays zero."""
        return other.unit / self.unit


UINT8 = Storage.of(np.uint8)
UINT16 = Storage.of(np.uint16)
FLOAT32 = Storage.of(np.float32)
FLOAT64 = Storage.of(np.float64)
