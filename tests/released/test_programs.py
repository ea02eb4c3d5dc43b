"""Programs written for 0.1.0, on the files that it published. They use exported names alone."""

import tarfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import diverge.config
import diverge.ingest
import diverge.schema
import diverge.walk

from support.ingesting import Depot, pems_rows

STORED = Path(__file__).parents[1] / "workspaces/format-1.tar.xz"
MONDAY = date(2025, 6, 2)
SERIES = {"predictions", "residuals", "accuracy", "accuracy_by_flow"}
LOCAL_DAY = pl.col("local_time").dt.date()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A workspace of 0.1.0: site `s`, three days from MONDAY, and a refit every day."""
    folder = tmp_path_factory.mktemp("format-1")
    with tarfile.open(STORED) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def brief(stored):
    config = diverge.config.load(stored / "diverge.toml")
    return diverge.walk.Brief("s", config.timezone, 15, False, config.calibration_of("s"))


@pytest.fixture(scope="module")
def walked(stored, brief):
    return diverge.walk.walk(brief, table(stored, "periods"), {}, None)


def table(stored, name):
    return pl.read_parquet(stored / f"published/latest/{name}.parquet")


def test_a_released_calibration_reproduces_its_released_predictions(stored):
    predictions = table(stored, "predictions")
    rows = table(stored, "calibrations").rows(named=True)
    given = ["period_start", "calibration_id", "q_1", "total_vph"]
    again = pl.concat(
        diverge.walk.predictor(row).predict(
            predictions.filter(calibration_id=row["calibration_id"]).select(given)
        )
        for row in rows
    )
    results = ["extrapolated", "x_f_1", "x_b_1", "x_f_2", "x_b_2"]
    results += ["x_b_1_low", "x_b_1_high", "x_b_2_low", "x_b_2_high"]
    results += ["feed_1_vph", "bifurcating_vph", "feed_2_vph"]
    assert predictions.height == 3 * 96 - 16
    assert_frame_equal(again.select(results), predictions.select(results), rel_tol=1e-9)


def test_walk_turns_released_periods_into_the_released_tables(stored, walked):
    assert (walked.first_day, walked.shortfall) == (None, None)
    assert {"drift_days", "baselines"} <= set(walked.tables)
    for name in (*SERIES, "calibrations", "refits", "forecasts"):
        assert table(stored, name).schema.items() <= walked.tables[name].schema.items()
    # A later fit may be a better one, so the shares need only be close.
    shares = ["period_start", "x_b_1", "x_b_2"]
    assert_frame_equal(
        walked.tables["predictions"].select(shares),
        table(stored, "predictions").select(shares),
        abs_tol=0.02,
    )


def test_walk_resumes_from_its_state_and_the_periods_that_it_asks_for(stored, brief, walked):
    wednesday = MONDAY + timedelta(2)
    state = {each.name: walked.tables[each.name] for each in diverge.walk.STATE}
    assert diverge.walk.needs_periods_from(brief, {}, None) is None
    first_day = diverge.walk.needs_periods_from(brief, state, wednesday)
    periods = table(stored, "periods").filter(first_day <= LOCAL_DAY)
    resumed = diverge.walk.walk(brief, periods, state, wednesday)
    assert resumed.first_day == wednesday
    assert {each.name for each in diverge.walk.SERIES} >= SERIES
    assert_frame_equal(resumed.tables["calibrations"], walked.tables["calibrations"])
    assert_frame_equal(
        resumed.tables["predictions"], walked.tables["predictions"].filter(wednesday <= LOCAL_DAY)
    )


def test_drift_episodes_reads_the_drift_days_of_a_walk(stored):
    """Monday nine times over. On the last, 5% of the entry leaves feed 1 for the middle lane."""
    monday = table(stored, "periods").filter(LOCAL_DAY == MONDAY)
    days = [
        monday.with_columns(pl.col("period_start", "local_time") + timedelta(n)) for n in range(9)
    ]
    moved = 0.05 * pl.col("total_vph") / 4
    days[-1] = days[-1].with_columns(
        pl.col("x_f_1") - 0.05,
        pl.col("x_b_1") + 0.05,
        pl.col("feed_1_vehicles") - moved,
        pl.col("bifurcating_vehicles") + moved,
    )
    brief = diverge.walk.Brief(
        site_id="s",
        timezone="America/Los_Angeles",
        period_minutes=15,
        symmetric=False,
        calibration=diverge.config.Config(timezone="America/Los_Angeles").calibration,
    )
    tables = diverge.walk.walk(brief, pl.concat(days), {}, None).tables
    [episode] = diverge.walk.drift_episodes(tables["drift_days"])
    last = MONDAY + timedelta(8)
    assert episode[:5] == (last, last, last, True, False)
    assert (episode.shift_b_1, episode.shift_b_2) == pytest.approx((0.05, 0), abs=0.005)


def test_calibrate_fits_released_periods(stored):
    fit = diverge.calibrate(table(stored, "periods").filter(status="ok"))
    shares = fit.predict(pl.DataFrame({"q_1": [0.5], "total_vph": [2600.0]}))
    # The stored counts were drawn around x_b = 0.7 q - 0.17.
    assert shares["x_b_1", "x_b_2"].row(0) == pytest.approx((0.18, 0.18), abs=0.01)


def test_a_released_config_loads_with_its_sites(stored):
    config = diverge.config.load(stored / "diverge.toml")
    site = config.sites["s"]
    assert isinstance(config, diverge.config.Config)
    assert isinstance(site, diverge.config.Site)
    assert (config.timezone, config.period_minutes) == ("America/Los_Angeles", 15)
    assert (config.calibration_of("s").every_days, config.exclusions_of("s")) == (1, [])
    assert config.site_stations == {"E", "X1", "X2"}
    assert (site.entry, site.exit_1, site.exit_2) == ("E", ("X1",), ("X2",))
    assert (site.feed_1, site.bifurcating, site.feed_2) == ((1,), 2, (3,))
    assert (site.lanes, site.stations) == ((1, 2, 3), ("E", "X1", "X2"))
    assert (site.name, site.symmetric, site.simulated) == (None, False, False)


def test_the_schema_describes_the_released_tables(stored):
    names = {path.stem for path in (stored / "published/latest").glob("*.parquet")}
    assert {each.name for each in diverge.schema.PUBLISHED} >= names > SERIES
    for name in names:
        assert set(table(stored, name).columns) <= set(diverge.schema.TABLES[name].column_names)


@pytest.mark.parametrize("staged_first", [False, True])
def test_a_file_is_surveyed_staged_and_loaded(tmp_path, staged_first):
    depot = Depot(tmp_path)
    path = depot.drop("counts.txt", pems_rows(n=12, flows=(10, 20)))
    database, workspace, config = depot.database, depot.workspace, depot.config

    [source] = diverge.ingest.survey(database, workspace, config).pending
    assert (source.name, source.path) == ("counts.txt", path)
    staged = [diverge.ingest.stage(workspace, config, source)] if staged_first else []
    outcome = diverge.ingest.load(database, workspace, config, source, *staged)

    assert (outcome.status, outcome.refused) == ("loaded", False)
    assert (outcome.rows_read, outcome.rows_stored) == (12, 24)
    assert depot.vehicles() == [10, 20] * 12
    again = diverge.ingest.survey(database, workspace, config)
    assert (again.pending, again.unchanged) == ([], 1)
