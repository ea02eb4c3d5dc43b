"""PeMS Station Raw: 30-second samples of flow, occupancy and speed for each of eight lanes."""

import re

import polars as pl

from diverge.readers import column_map
from diverge.readers.cleaning import timestamps
from diverge.readers.column_map import ColumnMap, LaneColumns, value
from diverge.readers.containers.raw_table import RawTable, Row
from diverge.readers.formats.pems_columns import LANES, Role, Start, agrees, roles, start_of
from diverge.readers.options import ReadOptions

_QUANTITIES = ("flow", "occupancy", "speed")
_FIELDS = 2 + len(_QUANTITIES) * len(LANES)


def recognise(table: RawTable, options: ReadOptions) -> ColumnMap | None:
    start = start_of(table.head, _is_numbers)
    if start is None:
        return None
    header, offset = start.header, start.offset
    places: dict[Role, int] = {("timestamp", 0): offset, ("station", 0): offset + 1}
    for lane in LANES:
        first = offset + 2 + (lane - 1) * len(_QUANTITIES)
        places |= {(quantity, lane): first + index for index, quantity in enumerate(_QUANTITIES)}
    if not agrees(header, places) or not _is_raw(start):
        return None
    numbers, lanes = [], []
    for lane in LANES:
        flow = column_map.count(places["flow", lane], f"lane {lane} flow")
        occupancy = column_map.occupancy(places["occupancy", lane], f"lane {lane} occupancy")
        speed = column_map.speed(places["speed", lane], f"lane {lane} speed")
        numbers += [flow, occupancy, speed]
        exists = pl.any_horizontal(value(number).is_not_null() for number in (flow, occupancy))
        lanes.append(LaneColumns(lane, value(flow), value(occupancy), value(speed), exists=exists))
    cut = pl.any_horizontal(lane.exists & lane.occupancy.is_null() for lane in lanes)
    return ColumnMap(
        "pems_raw",
        start.first_line,
        time=(offset,),
        station=offset + 1,
        numeric_stations=True,
        numbers=numbers,
        lanes=lanes,
        seconds=30,
        widths=(offset + 2, max(offset + _FIELDS, header.width if header else 0)),
        usual_order="month_first",
        short_row_errors={"it is cut short in the middle of a lane": cut},
    )


def _is_numbers(row: Row, offset: int) -> bool:
    cells = row.cells[offset + 2 : offset + _FIELDS]
    return bool(cells) and all(re.fullmatch(r"[-+\d.,eE]*|NA|NaN", text) for text in cells)


def _is_raw(start: Start) -> bool:
    """Whether the rows are really Station Raw: many tables are a time, an id and numbers."""
    widths = {len(row.cells) - start.offset for row in start.rows}
    if _FIELDS in widths or (_FIELDS + 1 in widths and start.header is not None):
        return True
    if max(row.width for row in start.rows) > start.offset + _FIELDS:
        return False
    if start.header and ("flow", 1) not in roles(start.header).values():
        return False
    if min(widths) > _FIELDS:  # separators at the end of each line
        return True
    # With its empty lanes cut off, it must show whole lanes, and one row in half a minute.
    stamps = [(row[start.offset + 1], timestamps.parse(row[start.offset])) for row in start.rows]
    seconds = [
        (station, (moment.hour, moment.minute, moment.second // 30), moment.second)
        for station, stamp in stamps
        if stamp and (moment := stamp.month_first or stamp.day_first)
    ]
    return (
        2 * sum(width % 3 == 2 for width in widths) >= len(widths)
        and any(second for _, _, second in seconds)
        and len({sample[:2] for sample in seconds}) > 0.9 * len(seconds)
    )
