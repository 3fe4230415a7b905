"""Proof that an OME-Zarr is still exactly what tvis wrote, so that replacing it loses nothing."""

import hashlib
import json
from pathlib import Path
from typing import Any

MARK = "tvis"
_ATTRIBUTES = ".zattrs"


def mark_for(folder: Path) -> dict[str, Any]:
    """A digest of every name and byte in it, but for the mark itself and the Finder's litter."""
    attributes = json.loads((folder / _ATTRIBUTES).read_bytes())
    attributes.pop(MARK, None)
    digest = hashlib.sha256(json.dumps(attributes, sort_keys=True).encode())
    for path in sorted(folder.rglob("*")):
        if path.name != ".DS_Store" and path != folder / _ATTRIBUTES:
            digest.update(json.dumps(path.relative_to(folder).parts).encode())
            if path.is_file():
                with path.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
    return {"layout": 1, "sha256": digest.hexdigest()}


def is_ours(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / _ATTRIBUTES).read_bytes())[MARK] == mark_for(folder))
    except (OSError, ValueError, TypeError, KeyError):
        return False
