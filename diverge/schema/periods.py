"""Sites, and what their detectors measured."""

from diverge.schema.common import (
    DEMAND_AND_SHARES,
    PERIOD,
    SITE_ID,
    STATUS,
)
from diverge.schema.declaring import Column, Table

SITES = Table(
    "sites",
    "site",
    (
        SITE_ID,
        Column("name", "varchar", "The site's name, or its id where it has none."),
        Column("entry", "varchar", "The station before the split."),
        Column("feed_1", "varchar", "Entry lanes that lead only to exit 1, comma-separated."),
        Column("bifurcating", "smallint", "The entry lane that leads to both exits."),
        Column("feed_2", "varchar", "Entry lanes that lead only to exit 2, comma-separated."),
        Column("exit_1", "varchar", "Exit 1's stations, comma-separated; null if unmeasured."),
        Column("exit_2", "varchar", "Exit 2's stations, comma-separated; null if unmeasured."),
        Column("symmetric", "boolean", "Whether the paper's symmetry constraints are imposed."),
        Column("simulated", "boolean", "True where the counts come from a simulation."),
        Column("timezone", "varchar", "The zone of `local_time` and `day`."),
        Column("period_minutes", "smallint", "The length of a period."),
        Column("finding", "varchar", "Why the site has no calibration; null where it has one."),
        Column("failure", "varchar", "Why the site's last update failed; null where it did not."),
    ),
    key=("site_id",),
)

PERIODS = Table(
    "periods",
    "site and period, gaps included",
    (
        *PERIOD,
        STATUS,
        Column("reason", "varchar", "The station, lane or figure behind a status other than `ok`."),
        Column("feed_1_vehicles", "double", "Vehicles in exit 1's feed-through lanes."),
        Column("bifurcating_vehicles", "double", "Vehicles in the bifurcating lane."),
        Column("feed_2_vehicles", "double", "Vehicles in exit 2's feed-through lanes."),
        *(
            Column(
                f"exit_{i}_vehicles",
                "double",
                f"Vehicles on exit {i}; if it is unmeasured, the entry minus the other exit.",
            )
            for i in (1, 2)
        ),
        *DEMAND_AND_SHARES,
        Column("imbalance", "double", "Exits over entry, minus 1; null if an exit is unmeasured."),
    ),
    key=("site_id", "period_start"),
)

TABLES = (SITES, PERIODS)
