"""SUMO's runs through the product's steps, against what the simulation knows to be true."""

from dataclasses import replace
from datetime import date, datetime

import polars as pl
import pytest

from diverge.periods import queues
from diverge.simulation.pems_writer import RAMP_SITE, write_day
from diverge.simulation.roads import OFF_RAMP
from diverge.simulation.runner import simulate
from diverge.simulation.scenario import Demand, Scenario, Slowdown
from diverge.warehouse import access

from support import pipeline, roads

DAY = date(2025, 9, 2)
SITE = roads.site(
    entry=9900011, feed_1="[1, 2]", bifurcating=3, feed_2="[]", exit_1=9900012, exit_2=9900013
)


def derived(folder, *runs):
    """A workspace that holds each run's loops on a day of its own, and its periods."""
    workspace = roads.workspace(folder, SITE)
    for number, run in enumerate(runs):
        write_day(run.loops, DAY.replace(day=DAY.day + number), workspace.inbox, RAMP_SITE)
    return workspace, pipeline.derive(workspace)


def test_an_off_ramps_shares_are_sumos_true_classes(tmp_path):
    # Late drivers are left out and the loops hug the gore, so no lane change goes unseen.
    types = {name: OFF_RAMP.vehicle_types[name] for name in ("car", "truck")}
    road = replace(OFF_RAMP, entry_loops_m=10, vehicle_types=types)
    runs = [
        simulate(Scenario((Demand(1800, *vph),), keep_right=True, road=road), seed=1)
        for vph in ((3000, 300), (1500, 900))
    ]

    _, periods = derived(tmp_path, *runs)

    assert periods["status"].to_list() == ["ok"] * 4
    days = periods.sort("local_time").group_by(pl.col("local_time").dt.date(), maintain_order=True)
    for run, (_, day) in zip(runs, days, strict=True):
        total = sum(run.class_counts.values())
        for name in ("f_1", "b_1", "f_2", "b_2"):
            share = (day[f"x_{name}"] * day["total_vph"]).sum() / day["total_vph"].sum()
            # A few vehicles are between the loops when the counting starts and stops.
            assert share == pytest.approx(run.class_counts[f"n_{name}"] / total, abs=0.005)


STEADY = (Demand(3600, 3200, 700),)
# Too many drivers cross to the ramp for half an hour, and nothing holds up either exit.
RUSH = (Demand(900, 3000, 600), Demand(1800, 3900, 1600), Demand(900, 2000, 400))
CAUSES = {
    "exit_1": (STEADY, (Slowdown("exit_1", 900, 2100, speed_kmh=5),)),
    "exit_2": (STEADY, (Slowdown("exit_2", 900, 2100, speed_kmh=0),)),
    "diverge": (RUSH, ()),
}


@pytest.mark.parametrize("source", CAUSES)
def test_a_queue_is_traced_to_what_caused_it(tmp_path, source):
    demands, slowdowns = CAUSES[source]
    scenario = Scenario(demands, keep_right=True, road=OFF_RAMP, slowdowns=slowdowns)
    workspace, _ = derived(tmp_path, simulate(scenario, seed=1))

    with access.write_warehouse(workspace) as database:
        queues.update(database, workspace.config())

    found = pipeline.stored(workspace, "queues")
    assert found["source"].to_list() == [source]
    # The cause begins at 00:15, and the queue takes a while to reach the entry's loops.
    assert found["local_time"][0] in (datetime(2025, 9, 2, 0, 15), datetime(2025, 9, 2, 0, 30))
