"""The header of a JPEG XL codestream, which imagecodecs does not hand over."""

from dataclasses import dataclass

from tvis_cli.errors import UnsupportedError

_RATIOS = {1: (1, 1), 2: (12, 10), 3: (4, 3), 4: (3, 2), 5: (16, 9), 6: (5, 4), 7: (2, 1)}
_ALPHA, _GREY = 0, 1
_D65, _SRGB_PRIMARIES, _LINEAR, _SRGB_CURVE = 1, 1, 8, 13


@dataclass(frozen=True, kw_only=True)
class Header:
    """The size is the upright picture's."""

    rows: int
    columns: int
    bits: int = 8
    is_float: bool = False
    is_grey: bool = False
    has_alpha: bool = False
    premultiplied: bool = False
    colour: str = "sRGB"  # or "linear", or "other"
    curve_at: int | None = None  # the bit at which a plain transfer curve's code stands


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self.at = int.from_bytes(data[:4096], "little"), 16

    def take(self, count: int = 1) -> int:
        self.at += count
        return (self._value >> (self.at - count)) & ((1 << count) - 1)

    def choice(self, *ranges: tuple[int, int]) -> int:
        """Two bits pick one of four (offset, bits)."""
        offset, count = ranges[self.take(2)]
        return offset + self.take(count)

    def code(self) -> int:
        return self.choice((0, 0), (1, 0), (2, 4), (18, 6))

    def size(self) -> tuple[int, int]:
        is_small = self.take()

        def side() -> int:
            return (
                8 * (self.take(5) + 1)
                if is_small
                else self.choice((1, 9), (1, 13), (1, 18), (1, 30))
            )

        rows, ratio = side(), _RATIOS.get(self.take(3))
        return rows, rows * ratio[0] // ratio[1] if ratio else side()

    def skip_preview(self) -> None:
        in_eights = self.take()
        ranges = (
            ((16, 0), (32, 0), (1, 5), (33, 9))
            if in_eights
            else ((1, 6), (65, 8), (321, 10), (1345, 12))
        )
        self.choice(*ranges)
        if not self.take(3):
            self.choice(*ranges)

    def depth(self) -> tuple[int, bool]:
        if not self.take():
            return self.choice((8, 0), (10, 0), (12, 0), (1, 6)), False
        bits = self.choice((32, 0), (16, 0), (24, 0), (1, 6))
        self.take(4)
        return bits, True

    def is_premultiplied_alpha(self) -> bool:
        if self.take():
            return False
        if self.code() != _ALPHA:
            raise UnsupportedError("it has channels besides colour and alpha; convert it to TIFF")
        self.depth()
        self.choice((0, 0), (3, 0), (4, 0), (1, 3))
        self.take(8 * self.choice((0, 0), (0, 4), (16, 5), (48, 10)))  # its name
        return bool(self.take())

    def colour(self) -> tuple[bool, str, int | None]:
        if self.take():
            return False, "sRGB", None
        has_profile, is_grey = self.take(), self.code() == _GREY
        is_usual = not has_profile and self.code() == _D65
        is_usual = is_usual and (is_grey or self.code() == _SRGB_PRIMARIES) and not self.take()
        if not is_usual:
            return is_grey, "other", None
        at = self.at
        return is_grey, {_SRGB_CURVE: "sRGB", _LINEAR: "linear"}.get(self.code(), "other"), at


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream)
    rows, columns = bits.size()
    if bits.take():
        return Header(rows=rows, columns=columns)
    if bits.take():
        if bits.take(3) >= 4:  # an orientation that swaps them
            rows, columns = columns, rows
        if bits.take():
            bits.size()
        if bits.take():
            bits.skip_preview()
        if bits.take():
            raise UnsupportedError("animated JPEG XL is not supported; convert it to TIFF or APNG")
    depth, is_float = bits.depth()
    bits.take()
    extras = bits.choice((0, 0), (1, 0), (2, 4), (1, 12))
    if extras > 1:
        raise UnsupportedError("it has channels besides colour and alpha; convert it to TIFF")
    premultiplied = bool(extras) and bits.is_premultiplied_alpha()
    bits.take()
    is_grey, colour, curve_at = bits.colour()
    return Header(
        rows=rows,
        columns=columns,
        bits=depth,
        is_float=is_float,
        is_grey=is_grey,
        has_alpha=bool(extras),
        premultiplied=premultiplied,
        colour=colour,
        curve_at=curve_at,
    )


def with_curve(codestream: bytes, colour: str) -> bytes:
    """Tagged "sRGB" or "linear". The encoder decides by the sample type, and has no option."""
    at = read_header(codestream).curve_at
    if at is None:
        return codestream
    start = int.from_bytes(codestream[:64], "little") & ~(0b1111 << at + 2)
    code = (_LINEAR if colour == "linear" else _SRGB_CURVE) - 2  # both are written as 2 + 4 bits
    return (start | code << at + 2).to_bytes(len(codestream[:64]), "little") + codestream[64:]
