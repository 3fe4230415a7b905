"""Sizes that are refused from a file's header, before anything is decoded or listed."""

from dataclasses import dataclass

from tvis_cli.errors import UnsupportedError
from tvis_cli.pipeline.memory import BYTES_A_PAGE, PROCESS_BYTES

# At ten pages a second this is hours of work, and only listing more would take many seconds.
MOST_PAGES = 250_000
_NEGLIGIBLE_BYTES = 30 * 2**20


@dataclass(frozen=True, kw_only=True)
class Limits:
    max_pixels: int
    max_memory: int | None = None

    def require_room(self, size: int, what: str) -> None:
        """For so many bytes, which no tiling would spare."""
        if self.max_memory and size > max(self.max_memory - PROCESS_BYTES, _NEGLIGIBLE_BYTES):
            raise UnsupportedError(
                f"{what} need {(PROCESS_BYTES + size) >> 20} MB, which is more than is allowed; "
                "raise --max-memory, or make the file smaller"
            )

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
        self.require_room(pages * BYTES_A_PAGE, f"its {pages} planes")
