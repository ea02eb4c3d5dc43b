"""Results on standard output, as a table, CSV or JSON; notices on standard error."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal

from .options import Format

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")


def say(text: str = "") -> None:
    print(_plain(text))


def warn(text: str) -> None:
    print(_plain(text), file=sys.stderr, flush=True)


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[object]], form: Format) -> None:
    if form == "csv":
        # With the line ending as csv writes it, a lone carriage return gets quoted too.
        writer = csv.writer(_Lines())
        writer.writerow(map(_spreadsheet_safe, columns))
        writer.writerows([_spreadsheet_safe(value) for value in row] for row in rows)
    elif form == "json":
        names = _distinct(columns)
        print_json([dict(zip(names, row, strict=True)) for row in rows])
    else:
        _print_table(columns, list(rows))


def print_json(value: object) -> None:
    print(json.dumps(_jsonable(value), indent=2))


class _Lines:
    def write(self, line: str) -> None:
        print(line.removesuffix("\r\n"))


def _print_table(columns: Sequence[str], rows: list[Sequence[object]]) -> None:
    """Never cut to the terminal's width: a shortened number is a wrong number."""
    cells = [[_cell(value) for value in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    numeric = [any(_is_number(row[i]) for row in rows) for i in range(len(columns))]
    for line in cells:
        padded = (
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(line, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.1f}".removesuffix(".0")
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else _plain(str(value)).replace("\n", "\\n")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _plain(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _spreadsheet_safe(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _distinct(columns: Sequence[str]) -> list[str]:
    """A JSON object would silently drop the first of two columns with one name."""
    names: list[str] = []
    for name in columns:
        while name in names:
            name += "_"
        names.append(name)
    return names


def _jsonable(value: object) -> object:
    match value:
        case float():
            return value if math.isfinite(value) else None
        case None | int() | str():
            return value
        case Decimal():
            return float(value)
        case date() | time():
            return value.isoformat()
        case dict():
            return {str(key): _jsonable(item) for key, item in value.items()}
        case list() | tuple():
            return [_jsonable(item) for item in value]
        case _:
            return str(value)
