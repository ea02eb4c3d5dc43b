"""The nightly flow."""

from pathlib import Path

from prefect import flow

from diverge.monitoring import runs
from diverge.quality import suites
from diverge.warehouse import access, memory
from diverge.workspace import Workspace

from . import announcing, garbage, tasks, workers

# A scheduled run waits for somebody's `diverge ingest` or `run`, rather than lose its night.
SCHEDULED_WAIT_SECONDS = 3600


@flow(
    name="diverge-nightly",
    persist_result=False,
    on_failure=[announcing.announce_failure],
    on_crashed=[announcing.announce_failure],
)
def nightly(directory: str, scheduled: bool = False) -> int:
    """Ingest the inbox, check, derive, recalibrate where due, predict and publish.

    Returns the exit status: 0, or 3 if a file was refused or a site failed.
    """
    workspace = Workspace.at(Path(directory))
    config = workspace.config()
    checks = suites.for_lane_counts(workspace)
    wait_seconds = SCHEDULED_WAIT_SECONDS if scheduled else 0
    with (
        garbage.only_new_objects(),
        access.write_warehouse(workspace, wait_seconds) as database,
        runs.recorded(database) as run,
    ):
        memory.bound(database, config.warehouse_memory_mb)
        with workers.cluster(config.dask) as cluster:
            night = tasks.Night(workspace, config, database, run, cluster)
            with run.timing("ingest"):
                tasks.ingest(night)
            with run.timing("derive"):
                tasks.apply_config(night, checks)
                tasks.assess_detectors(night)
                tasks.derive_periods(night, checks)
            with run.timing("calibrate"):
                tasks.calibrate_sites(night)
        tasks.find_alerts(night)
        tasks.publish(night)
        announcing.announce(night)
    return run.exit_status
