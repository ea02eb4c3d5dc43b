"""National Highways' MIDAS traffic counting data (TCD): a row per site and minute."""

import polars as pl

from diverge.errors import InputError
from diverge.readers import column_map
from diverge.readers.column_map import MPH, ColumnMap, LaneColumns, NumberColumn, value
from diverge.readers.containers.raw_table import RawTable, Row
from diverge.readers.options import ReadOptions

_MOST_LANES = 10


def recognise(table: RawTable, options: ReadOptions) -> ColumnMap | None:
    header = next((row for row in table.head if "geographicaddress" in row.names), None)
    if header is None:
        return None
    lane_count = NumberColumn(
        _needed(header, "Number of Lanes"), "the number of lanes", _MOST_LANES, whole=True
    )
    _needed(header, "Flow(Lane 1)")
    numbers, lanes = [lane_count], []
    for lane in range(1, _MOST_LANES + 1):
        if (index := header.find(f"Flow(Lane {lane})")) is None:
            break
        flow, occupancy, speed = column_map.count(index, f"lane {lane} flow"), None, None
        if (index := header.find(f"Occupancy(Lane {lane})")) is not None:
            occupancy = column_map.occupancy(index, f"lane {lane} occupancy")
        if (index := header.find(f"Speed(Lane {lane})")) is not None:
            speed = column_map.speed(index, f"lane {lane} speed")
        numbers += filter(None, (flow, occupancy, speed))
        exists = (value(lane_count) >= lane) | value(flow).is_not_null()
        lanes.append(
            LaneColumns(
                lane, value(flow), value(occupancy), value(speed) * MPH["km/h"], exists=exists
            )
        )
    time = (_needed(header, "Date"), _needed(header, "Time"))
    return ColumnMap(
        "midas_tcd",
        header.line + 1,
        time=time,
        station=_needed(header, "Geographic Address"),
        numbers=numbers,
        lanes=lanes,
        seconds=60,
        widths=(max(number.index for number in numbers if number.is_count) + 1, header.width),
        usual_order="day_first",
        percent_occupancy=True,
        missing=(-1,),
        row_errors={"it has more lanes than flow columns": value(lane_count) > pl.lit(len(lanes))},
    )


def _needed(header: Row, name: str) -> int:
    index = header.find(name)
    if index is None:
        raise InputError(f'it looks like MIDAS data, but has no column "{name}". Export it again.')
    return index
