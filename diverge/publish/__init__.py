"""Publishing a release: check the tables, write them aside, then move `latest` in one step."""

from contextlib import closing

from diverge import backlog, fingerprints, release, report
from diverge.config import Config
from diverge.database import Database
from diverge.publish import export, folders
from diverge.quality import release as release_checks
from diverge.runs import Run
from diverge.schema import TABLES
from diverge.schema.bookkeeping import FINGERPRINTS
from diverge.sites import table as sites_table
from diverge.workspace import Workspace


def publish(database: Database, workspace: Workspace, config: Config, run: Run) -> None:
    """Make a release, unless the latest one already holds these results."""
    folders.clear_debris(workspace)
    sites_table.update(database, config, run.failed_sites)
    latest, held_back = folders.latest_digest(workspace), {}
    if latest != _digest(database, config):
        held_back = release_checks.check(database)
    if held_back:
        run.failed_sites |= held_back
        sites_table.update(database, config, run.failed_sites)
        backlog.rederive(database, held_back)
    if latest != (digest := _digest(database, config)):
        name = folders.next_name(workspace, run.started_at)
        with folders.drafting(workspace, name, digest) as draft:
            this_run = run.row(outcome="published", release=name)
            export.write(
                database, draft, this_run, export.HeldBack(list(held_back), workspace.latest)
            )
            with closing(Database(draft / release.DATABASE, read_only=True)) as published:
                run.failed_sites |= report.write(published, draft / release.REPORT)
        run.notices += folders.point_latest_at(workspace, name)
        run.release = name
    folders.prune(workspace, config.keep_releases)


def _digest(database: Database, config: Config) -> str:
    """Results are a function of the files and the settings, so these stand for all tables."""
    return fingerprints.digest(
        database.read(TABLES["files"]).rows(),
        database.read(TABLES["sites"]).rows(),
        [row for row in database.read(FINGERPRINTS).rows() if row[0] != release_checks.WORK],
        config.alerts.model_dump(),
    )
