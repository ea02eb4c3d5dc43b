"""A row per station, lane and interval: in Diverge's own column names, or in mapped ones."""

import re

import polars as pl

from diverge.config.reading import Columns, Input
from diverge.errors import InputError
from diverge.readers import column_map
from diverge.readers.column_map import MPH, ColumnMap, LaneColumns, NumberColumn, value
from diverge.readers.containers.raw_table import RawTable, Row, plain_name
from diverge.readers.options import ReadOptions

_OWN = Columns()


def is_mapped(table: RawTable, options: ReadOptions) -> bool:
    """Whether the table has all the columns that the config names for it."""
    columns = options.input.columns
    named = {plain_name(name) for _, name in _named(columns)}
    return bool(named) and any(named <= set(row.names) for row in table.head)


def recognise(table: RawTable, options: ReadOptions) -> ColumnMap | None:
    rule = options.input
    header = _header(table, rule.columns)
    if header is None:
        return None
    for key, name in _named(rule.columns):
        if header.find(name) is None:
            raise _lacking(header, name, key)
    columns = rule.columns
    # `lane_counts` itself, exported, has interval_start for a timestamp.
    time = [header.find(name, "interval_start") for name in columns.timestamp]
    station, lane, flow = map(header.find, (columns.station_id, columns.lane, columns.vehicles))
    if None in time:
        raise _lacking(header, "timestamp", "timestamp")
    if flow is None:
        raise _lacking(header, "vehicles", "vehicles")
    source = rule.station if station is None else station
    if source is None:
        raise _lacking(header, "station_id", "station_id", " Or give --station.")
    vehicles = column_map.count(flow, "vehicles")
    occupancy = speed = observed = minutes = None
    if (index := header.find(columns.occupancy)) is not None:
        occupancy = column_map.occupancy(index, "occupancy")
    if (index := header.find(columns.speed)) is not None:
        speed = column_map.speed(index, "speed")
    if (index := header.find(columns.observed)) is not None:
        observed = column_map.flag(index, "observed")
    if (index := header.find("interval_minutes")) is not None:
        minutes = NumberColumn(index, "interval_minutes", 60)
    coverage = (
        None
        if (index := header.find("coverage")) is None or not minutes
        else NumberColumn(index, "coverage", 1)
    )
    numbers = list(filter(None, (vehicles, occupancy, speed, observed, minutes, coverage)))
    needed = [index for index in (*time, station, lane, flow) if index is not None]
    counted = LaneColumns(
        None,
        value(vehicles) * pl.col("seconds") / 3600
        if rule.flow_unit == "veh/h"
        else value(vehicles),
        value(occupancy),
        value(speed) * MPH[rule.speed_unit or "mph"],
        observed=(value(observed) != 0).fill_null(True),
        coverage=value(coverage).fill_null(1),
    )
    return ColumnMap(
        "long_table",
        header.line + 1,
        time=tuple(index for index in time if index is not None),
        station=source,
        lane=lane,
        numbers=numbers,
        lanes=[counted],
        seconds=rule.interval_seconds or (value(minutes) * 60 if minutes else None),
        widths=(max(needed) + 1, header.width),
        row_errors={
            "it counts vehicles, but its coverage is 0": (value(coverage) == 0)
            & (value(vehicles) > 0)
        },
        stamps_end=rule.stamp == "end",
        notices=_unused(header, {*needed, *(number.index for number in numbers)}, rule),
    )


def _named(columns: Columns) -> list[tuple[str, str]]:
    return [
        (key, name)
        for key, names in columns.model_dump(exclude_defaults=True).items()
        for name in ([names] if isinstance(names, str) else names)
    ]


def _header(table: RawTable, columns: Columns) -> Row | None:
    """The row with the most of the columns' names. Two will do: the message then names the rest."""
    wanted = {*columns.timestamp, columns.station_id, columns.lane, columns.vehicles}
    names = {plain_name(name) for name in wanted}
    best = max(table.head, key=lambda row: len(names & set(row.names)), default=None)
    if best is None:
        return None
    found = names & set(best.names)
    if columns != _OWN:
        return best if found else None
    is_close = len(found) >= 3 and "lane" in found
    return best if is_close or (len(found) >= 2 and "vehicles" in found) else None


def _lacking(header: Row, name: str, key: str, other_mend: str = "") -> InputError:
    return InputError(
        f'it has no column "{name}"; line {header.line} has {", ".join(header.cells)[:300]}. '
        f"Name the right one as columns.{key} under [[inputs]] in diverge.toml.{other_mend}"
    )


def _unused(header: Row, used: set[int], rule: Input) -> list[str]:
    """Return a notice for each column that looks as if it was meant to be read."""
    keys = {
        "lane": r"lane(no|number|id)?|ln",
        "speed": r"(avg)?speed.*",
        "occupancy": r"(avg)?occ.*",
        "observed": r"(pct|is)?obs(erved)?",
    }
    return [
        f'the column "{header[index]}" was not read; name it as columns.{key} under [[inputs]]'
        for index, name in enumerate(header.names)
        for key, pattern in keys.items()
        if index not in used and re.fullmatch(pattern, name)
        if header.find(getattr(rule.columns, key)) is None
    ]
