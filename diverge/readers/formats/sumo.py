"""SUMO's induction loop (E1) output: an element per detector and interval."""

from diverge.common import timezones
from diverge.errors import InputError
from diverge.readers import column_map
from diverge.readers.column_map import MPH, ColumnMap, LaneColumns, NumberColumn, value
from diverge.readers.containers.raw_table import RawTable
from diverge.readers.options import ReadOptions


def recognise(table: RawTable, options: ReadOptions) -> ColumnMap | None:
    if table.notes != "detector" or not table.head:
        return None
    header = table.head[0]
    begin, end, detector, passed = map(header.find, ("begin", "end", "id", "nVehContrib"))
    if begin is None or end is None or detector is None or passed is None:
        return None
    start = options.input.start
    if start is None:
        raise InputError(
            "it is SUMO output, whose times are seconds into a simulation. Give it a start "
            "(such as start = 2025-03-03T06:00:00) and its detectors under [[inputs]]."
        )
    since, until = NumberColumn(begin, "begin", 1e9), NumberColumn(end, "end", 1e9)
    vehicles, occupancy, speed = column_map.count(passed, "nVehContrib"), None, None
    if (index := header.find("occupancy")) is not None:
        occupancy = column_map.occupancy(index, "occupancy")
    if (index := header.find("speed")) is not None:
        speed = column_map.speed(index, "speed")
    zone = timezones.zone(options.input.timezone or options.timezone)
    return ColumnMap(
        "sumo_e1",
        1,
        time=(begin,),
        origin=start if start.tzinfo else start.replace(tzinfo=zone),
        station=detector,
        numbers=list(filter(None, (since, until, vehicles, occupancy, speed))),
        lanes=[LaneColumns(None, value(vehicles), value(occupancy), value(speed) * MPH["m/s"])],
        seconds=value(until) - value(since),
        widths=(header.width, header.width),
        percent_occupancy=True,
        missing=(-1,),
        notices=["its counts are simulated"],
    )
