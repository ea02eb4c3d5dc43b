"""National Highways' MIDAS traffic counting data (TCD): a row per site and minute."""

from datetime import UTC, datetime

import polars as pl

from diverge.common import timezones
from diverge.errors import UnmappedTable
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
        usually_local=True,
        notices=_zone_notices(options.input.timezone or options.timezone),
    )


def _zone_notices(zone: str) -> list[str]:
    winter = datetime(2020, 1, 1)
    if timezones.local_time(winter.replace(tzinfo=UTC), zone) == winter:
        return []
    return [
        f"MIDAS counts are English, but its times were read as those of {zone}; set "
        'timezone = "Europe/London" at the top of diverge.toml, or for these files under [[inputs]]'
    ]


def _needed(header: Row, name: str) -> int:
    index = header.find(name)
    if index is None:
        raise UnmappedTable(
            f'it looks like MIDAS data, but has no column "{name}". Describe its columns with sql '
            "under [[inputs]]."
        )
    return index
