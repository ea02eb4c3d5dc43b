"""What ingest stores."""

from diverge.schema.common import DAY, INTERVAL_START, LANE, LOCAL_TIME, STATION_ID
from diverge.schema.table import Column, Table

LANE_COUNTS = Table(
    "lane_counts",
    "station, lane and interval",
    (
        STATION_ID,
        LANE,
        INTERVAL_START,
        LOCAL_TIME,
        Column("interval_minutes", "smallint", "The interval's length."),
        Column("vehicles", "double", "Vehicles as the source reported them; null is missing."),
        Column("coverage", "double", "Part of the interval (0–1) that `vehicles` stands for."),
        Column("occupancy", "double", "Part of the time (0–1) that the loop was covered."),
        Column("speed_mph", "double", "Mean speed; null where no vehicle was timed."),
        Column("observed", "boolean", "False where the agency imputed the values."),
    ),
    key=("station_id", "lane", "interval_start"),
    published=False,
)

CHANGED_DAYS = Table(
    "changed_days",
    "station and day whose lane counts changed since they were last checked",
    (STATION_ID, DAY),
    key=(),
    published=False,
)

TABLES = (LANE_COUNTS, CHANGED_DAYS)
