"""Finding the rows and the header of a PeMS file, which has none until someone adds one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from diverge.readers.cleaning.identifiers import numeric_station_id
from diverge.readers.cleaning.timestamps import looks_like_timestamp
from diverge.readers.containers.raw_table import Row

LANES = range(1, 9)
Role = tuple[str, int]  # a quantity and its lane; 0 is the station as a whole

_QUANTITIES = {
    "samples": r"samples?",
    "flow": r"(total)?(flow|volume|vol|count)",
    "occupancy": r"(avg|average)?occ(upancy)?",
    "speed": r"(avg|average)?(speed|spd)",
    "observed": r"(pct|percent)?obs(erved)?(pct|percent)?",
    "timestamp": r"timestamp|ts|datetime|time",
    "station": r"station(id)?|id|vds(id)?",
    "type": r"(lane)?type",
}


@dataclass(frozen=True)
class Start:
    header: Row | None
    first_line: int
    offset: int  # columns before the timestamp, such as a data frame's index
    rows: Sequence[Row]  # those of the head that are well formed


def start_of(head: Sequence[Row], is_row: Callable[[Row, int], bool]) -> Start | None:
    """Where rows start that have a timestamp, a station, and whatever else `is_row` asks."""
    for offset in range(3):
        rows = [
            row
            for row in head
            if looks_like_timestamp(row[offset])
            and numeric_station_id(row[offset + 1])
            and is_row(row, offset)
        ]
        if not rows:
            continue
        above = [row for row in head if row.line < rows[0].line]
        headers = [row for row in above if _is_header(row, rows[0])]
        if headers:
            header = max(headers, key=lambda row: (len(roles(row)), row.width))
            return Start(header, header.line + 1, offset, rows)
        # Titles are passed over. Anything else may be a damaged row, and is accounted for.
        rest = (row.line for row in above if row.width > 2 or row[0][:1].isdigit())
        return Start(None, next(rest, rows[0].line), offset, rows)
    return None


def roles(header: Row) -> dict[int, Role]:
    """The columns whose names say what they hold."""
    found = {}
    for index, name in enumerate(header.names):
        lane = re.search(r"(?:lane|ln|^l)?([1-8])", name)
        rest = name.replace(lane[0], "", 1) if lane else name
        for quantity, pattern in _QUANTITIES.items():
            if re.fullmatch(pattern, rest):
                found[index] = (quantity, int(lane[1]) if lane else 0)
    return found


def agrees(header: Row | None, places: dict[Role, int]) -> bool:
    """Whether no name in the header contradicts what its position holds in PeMS's own order."""
    held = {index: role for role, index in places.items()}
    named = roles(header) if header else {}
    return all(
        held[index] in (role, (role[0], held[index][1] if role[1] == 0 else -1))
        if index in held
        else role[1] == 0
        for index, role in named.items()
    )


def _is_header(row: Row, first: Row) -> bool:
    filled = [text for text in row.cells if text]
    is_numbering = filled == [str(number) for number in range(len(filled))]
    is_words = all(re.search(r"[^\W\d]|[#%]", text) for text in filled)
    return (
        len(filled) >= min(first.width, 12) - 2 and len(filled) > 2 and (is_words or is_numbering)
    )
