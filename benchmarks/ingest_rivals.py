"""The loaders that an analyst writes in an afternoon: into the same long table, with no checks.

python ingest_rivals.py duckdb|pandas FOLDER DATABASE TIMEZONE
"""

import sys
from pathlib import Path

import duckdb

from diverge.schema.counts import LANE_COUNTS

STATION = {
    "stamp": "timestamp",
    "station": "varchar",
    "district": "integer",
    "freeway": "integer",
    "direction": "varchar",
    "type": "varchar",
    **dict.fromkeys(("length", "samples", "observed", "flow", "occupancy", "speed"), "double"),
}
LANE = ("samples", "flow", "occupancy", "speed", "observed")
LANES = range(1, 9)
COLUMNS = STATION | {f"{name}_{lane}": "double" for lane in LANES for name in LANE}
STAMP = "%m/%d/%Y %H:%M:%S"


def with_duckdb(folder: Path, connection: duckdb.DuckDBPyConnection, timezone: str) -> None:
    lanes = ", ".join(
        f"({', '.join(f'{name}_{lane}' for name in LANE)}) as '{lane}'" for lane in LANES
    )
    connection.execute(
        f"""
        insert into lane_counts
        select station, lane::smallint, instant, stamp, 5, vehicles, 1, occ, mph, flag = 1, 1
        from (
            select *, timezone($timezone, stamp) as instant
            from read_csv($files, header = false, auto_detect = false, columns = {COLUMNS},
                timestampformat = '{STAMP}')
        )
        unpivot include nulls ((n, vehicles, occ, mph, flag) for lane in ({lanes}))
        where n is not null
        """,
        {"files": str(folder / "*.gz"), "timezone": timezone},
    )


def with_pandas(folder: Path, connection: duckdb.DuckDBPyConnection, timezone: str) -> None:
    import pandas as pd

    for path in sorted(folder.glob("*.gz")):
        wide = pd.read_csv(path, header=None, names=list(COLUMNS))
        wide["stamp"] = pd.to_datetime(wide["stamp"], format=STAMP)
        wide["instant"] = wide["stamp"].dt.tz_localize(timezone)
        lanes = []
        for lane in LANES:
            names = {f"{name}_{lane}": name for name in LANE}
            rows = wide.loc[
                wide[f"samples_{lane}"].notna(), ["station", "instant", "stamp", *names]
            ]
            lanes.append(rows.rename(columns=names).assign(lane=lane))
        connection.register("long", pd.concat(lanes))
        connection.execute(
            "insert into lane_counts select station, lane, instant, stamp, 5, flow, 1, "
            "occupancy, speed, observed = 1, 1 from long"
        )


if __name__ == "__main__":
    rival, folder, database, timezone = sys.argv[1:]
    with duckdb.connect(database) as connection:
        connection.execute(LANE_COUNTS.ddl())
        {"duckdb": with_duckdb, "pandas": with_pandas}[rival](Path(folder), connection, timezone)
