"""Plan files: JSON with one decision a line, in whatever encoding an editor left it."""

import json
import os
from collections import Counter
from contextlib import ExitStack
from typing import Any

from tvis_cli.errors import InputError
from tvis_cli.files.faults import while_reading, while_working_on, while_writing
from tvis_cli.files.plan_format import REMEDY, Parts, as_json
from tvis_cli.files.publishing import Draft
from tvis_cli.files.reading import seekable
from tvis_cli.model.plan import DraftPlan, Place

_LARGEST_BYTES = 1 << 30
_START_BYTES = 4096


def _laid_out(value: Any, indent: str = "") -> str:
    """Rows of numbers, decisions and flat objects take one line each."""
    inner = indent + "  "
    if isinstance(value, list) and any(isinstance(one, list | dict) for one in value):
        lines, ends = [_laid_out(one, inner) for one in value], "[]"
    elif isinstance(value, dict) and value.keys() & {"parts", "decisions", "blur"}:
        lines = [f"{json.dumps(key)}: {_laid_out(one, inner)}" for key, one in value.items()]
        ends = "{}"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"


def store_plan(draft: Draft, parts: Parts) -> None:
    with while_writing(draft.path):
        draft.stream.write(f"{_laid_out(as_json(parts))}\n".encode())


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f'the plan has "{key[:40]}" twice; delete one of them')
    return dict(pairs)


def _number(text: str) -> float:
    """A count may be written as 500.0 or 5e2."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _parsed(path: str) -> object:
    with ExitStack() as resources:
        source = seekable(path, resources)
        with while_reading(path), source.open("rb") as stream:
            start = stream.read(_START_BYTES)
            encoding = json.detect_encoding(start)
            opening = start.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
            if opening.startswith(("#", "//", "/*")):
                raise InputError(
                    "the plan starts with a comment, which JSON does not allow; delete it"
                )
            if not opening.startswith("{"):
                return None
            if source.stat().st_size > _LARGEST_BYTES:
                raise InputError("it is over 1 GB, too large for a plan; crop its kernel")
            text = (start + stream.read()).decode(encoding, "replace").strip("\ufeff\x1a")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=_number)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"the plan is not JSON at {where} ({error.msg}); {REMEDY}") from None
    except RecursionError:
        return None
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"the plan holds a number that is far too long; {REMEDY}") from None


def load_plan(plan: object) -> list[tuple[Place, DraftPlan]]:
    """From a path, or from `Result.plan`."""
    from tvis_cli.files.plan_reading import from_json

    if not isinstance(plan, str | os.PathLike):
        return from_json(plan)
    with while_working_on(os.fspath(plan)):
        return from_json(_parsed(os.fspath(plan)))
