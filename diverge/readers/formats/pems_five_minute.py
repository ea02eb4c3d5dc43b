"""PeMS Station 5-Minute: twelve fields of the station, then five for each of eight lanes."""

import re
from collections.abc import Sequence

import polars as pl

from diverge.errors import InputError
from diverge.readers import column_map
from diverge.readers.column_map import ColumnMap, LaneColumns, NumberColumn, value
from diverge.readers.containers.raw_table import RawTable, Row
from diverge.readers.formats.pems_columns import LANES, Role, agrees, roles, start_of
from diverge.readers.options import ReadOptions

_QUANTITIES = ("samples", "flow", "occupancy", "speed", "observed")
_STATION_FIELDS = 12
_STATION_PLACES = {
    "timestamp": 0,
    "station": 1,
    "type": 5,
    "samples": 7,
    "observed": 8,
    "flow": 9,
    "occupancy": 10,
    "speed": 11,
}
# A lane sends ten samples in five minutes. Far more means an hourly or a daily file.
_MOST_SAMPLES = 20
_MOST_STATION_SAMPLES = 150


def recognise(table: RawTable, options: ReadOptions) -> ColumnMap | None:
    return _by_position(table.head) or _by_name(table.head)


def _by_position(head: Sequence[Row]) -> ColumnMap | None:
    """Map the columns by their place in PeMS's own order."""
    start = start_of(head, _has_direction_and_type)
    if start is None:
        return None
    header, offset = start.header, start.offset
    places = {(quantity, 0): offset + index for quantity, index in _STATION_PLACES.items()}
    most = offset + _STATION_FIELDS
    for lane in LANES:
        # Columns that someone added after the last lane are no lane, and have no lane's number.
        names = "".join(header.cells[most : most + 5]) if header else ""
        if names and not re.search(r"\d", names) and not _names_a_lane(header, most):
            break
        places |= {(quantity, lane): most + index for index, quantity in enumerate(_QUANTITIES)}
        most += len(_QUANTITIES)
    if not agrees(header, places):
        return None
    widths = (offset + _STATION_PLACES["flow"] + 1, max(most, header.width if header else 0))
    has_lanes = any(row.width > offset + _STATION_FIELDS for row in start.rows)
    return _layout(places, start.first_line, widths, has_lanes and ("flow", 1) in places)


def _names_a_lane(header: Row | None, first: int) -> bool:
    named = roles(header) if header else {}
    return named.get(first + 1, ("", 0))[0] == "flow"


def _has_direction_and_type(row: Row, offset: int) -> bool:
    return bool(re.fullmatch(r"[NSEW] ([A-Z]{2})?", f"{row[offset + 4]} {row[offset + 5]}".upper()))


def _by_name(head: Sequence[Row]) -> ColumnMap | None:
    """Map the columns by their header, for a file in which some were dropped or reordered."""
    for header in head:
        named = roles(header)
        places = {role: index for index, role in named.items()}
        quantities = {quantity for quantity, _ in places}
        if {"timestamp", "station", "flow", "observed"} <= quantities and header.find(
            "lane"
        ) is None:
            lanes = [lane for lane in LANES if ("flow", lane) in places]
            if not (lanes or ("type", 0) in places or header.find("total flow") is not None):
                continue
            if len(places) < len(named):
                raise InputError(f"line {header.line} names a column twice. Rename or delete one.")
            if any(lane and lane not in lanes for _, lane in places):
                raise InputError(f"line {header.line} names a lane but not its flow. Add it.")
            fewest = max(index for (quantity, _), index in places.items() if quantity == "flow")
            return _layout(places, header.line + 1, (fewest + 1, header.width), bool(lanes))
    return None


def _layout(
    places: dict[Role, int], first_line: int, widths: tuple[int, int], has_lanes: bool
) -> ColumnMap:
    numbers = {
        role: _number(role, index) for role, index in places.items() if role[0] in _QUANTITIES
    }

    def of(quantity: str, lane: int) -> pl.Expr:
        return value(numbers.get((quantity, lane)))

    all_observed = (of("observed", 0) == 100).fill_null(False)
    lanes = [
        LaneColumns(
            lane,
            of("flow", lane),
            of("occupancy", lane),
            of("speed", lane),
            observed=(of("observed", lane) == 1).fill_null(False)
            if ("observed", lane) in places
            else all_observed,
            # A dead loop has a number of samples, if only 0. A lane that does not exist has none.
            exists=of("samples", lane).is_not_null() | of("flow", lane).is_not_null(),
        )
        for lane in LANES
        if ("flow", lane) in places
    ]
    total = LaneColumns(
        0,
        of("flow", 0),
        of("occupancy", 0),
        of("speed", 0),
        observed=all_observed,
        exists=~pl.any_horizontal(False, *(lane.exists for lane in lanes))
        & (of("flow", 0).is_not_null() | (not has_lanes)),
    )
    unflagged = (
        of("flow", lane).is_not_null() & of("observed", lane).is_null()
        for lane in LANES
        if ("observed", lane) in places
    )
    # PeMS rounds each lane's flow, so the total may be a few vehicles over their sum.
    lost_lanes = pl.all_horizontal(
        pl.any_horizontal(False, *(lane.exists for lane in lanes)),
        of("samples", 0) > pl.sum_horizontal(of("samples", lane) for lane in LANES),
        of("flow", 0) > pl.sum_horizontal(of("flow", lane) for lane in LANES) + len(LANES),
    )
    return ColumnMap(
        "pems_5min",
        first_line,
        time=(places["timestamp", 0],),
        station=places["station", 0],
        numeric_stations=True,
        numbers=list(numbers.values()),
        lanes=[*lanes, total],
        seconds=300,
        widths=widths,
        usual_order="month_first",
        row_errors={"a lane has a flow but no observed flag": pl.any_horizontal(False, *unflagged)},
        short_row_errors={"it is cut short: its total counts lanes that it lacks": lost_lanes},
    )


def _number(role: Role, index: int) -> NumberColumn:
    quantity, lane = role
    label = f"lane {lane} {quantity}" if lane else f"the station's {quantity}"
    match quantity:
        case "samples":
            most = _MOST_SAMPLES if lane else _MOST_STATION_SAMPLES
            return NumberColumn(index, f"{label} in five minutes", most, usually_whole=True)
        case "flow":
            return column_map.count(index, label)
        case "occupancy":
            return column_map.occupancy(index, label)
        case "speed":
            return column_map.speed(index, label)
        case _:
            return column_map.flag(index, label) if lane else NumberColumn(index, "% observed", 100)
