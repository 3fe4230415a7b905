"""Sizes that are refused from a file's header, before anything is decoded or listed."""

from dataclasses import dataclass

from tvis_cli.errors import UnsupportedError

# At ten pages a second this is hours of work, and only listing more would take many seconds.
MOST_PAGES = 250_000


@dataclass(frozen=True, kw_only=True)
class Limits:
    max_pixels: int

    def check(self, rows: int, columns: int, pages: int = 1) -> None:
        if rows * columns > self.max_pixels:
            raise UnsupportedError(
                f"{columns}x{rows} pixels is over the limit of {self.max_pixels / 1e6:g} "
                "megapixels; if the size is real, raise --max-pixels"
            )
        if pages > MOST_PAGES:
            raise UnsupportedError(
                f"{pages} planes is over the limit of {MOST_PAGES}; split the file"
            )
