"""The walk itself, from the start or resumed."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from diverge.schema import Table
from diverge.schema.results import (
    BASELINES,
    CALIBRATIONS,
    DRIFT_DAYS,
    FORECASTS,
    REFITS,
    SERIES,
    TABLES,
)
from diverge.walk.drift.episodes import DriftDay, DriftDetector
from diverge.walk.forecast import forecast
from diverge.walk.history import LOCAL_DAY, ONE_DAY, History
from diverge.walk.predictor import Row, predictor
from diverge.walk.refit import attempt
from diverge.walk.scoring import series
from diverge.walk.settings import SiteSettings

Frames = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class SiteResults:
    """A walk's rows: every STATE table whole, and every SERIES table from `first_day` on."""

    first_day: date | None
    tables: Frames
    shortfall: str | None


def needs_periods_from(
    brief: SiteSettings, state: Frames, changed_from: date | None
) -> date | None:
    """The first local day whose periods `walk` needs; None for all of them."""
    restart = _restart(state, changed_from)
    settings = brief.calibration
    drift_days = settings.drift_run_days + settings.drift_baseline_days
    return restart and restart - timedelta(
        max(settings.window_days, settings.profile_days, drift_days)
    )


def walk(
    brief: SiteSettings, periods: pl.DataFrame, state: Frames, changed_from: date | None
) -> SiteResults:
    """Judge, refit and predict a site's days in order.

    Resumed on the first day that changed, it gives the very rows of one walk over everything.
    """
    if periods.is_empty():
        return SiteResults(
            None, {table.name: _frame(table) for table in TABLES}, "It has no periods."
        )
    history = History(brief, periods)
    restart = _restart(state, changed_from)
    tables = _state_before(state, restart)
    first_day = restart
    if restart and tables[CALIBRATIONS.name].is_empty():
        # A first fit predicts its own window too, so the series start further back.
        first_day = restart - timedelta(brief.calibration.window_days)
    tables = _advance(history, tables, restart or history.first_day)
    tables |= _series(history, tables, first_day)
    calibration = _last(tables[CALIBRATIONS.name])
    forecasts = forecast(history, calibration) if calibration else None
    tables[FORECASTS.name] = (
        _frame(FORECASTS) if forecasts is None else _frame(FORECASTS, forecasts)
    )
    return SiteResults(first_day, tables, None if calibration else _shortfall(history, tables))


def _restart(state: Frames, changed_from: date | None) -> date | None:
    """The day to resume on: that after the last unchanged complete day, if there is one."""
    if changed_from is None or DRIFT_DAYS.name not in state:
        return None
    unchanged = state[DRIFT_DAYS.name].filter(pl.col("day") < changed_from)
    last: date | None = unchanged.select(pl.col("day").max()).item()
    return last and last + ONE_DAY


def _state_before(state: Frames, restart: date | None) -> Frames:
    if restart is None:
        return {
            table.name: _frame(table) for table in (CALIBRATIONS, REFITS, DRIFT_DAYS, BASELINES)
        }
    kept = {
        table.name: _frame(table, state[table.name].filter(pl.col(day) < restart))
        for table, day in ((CALIBRATIONS, "window_last_day"), (REFITS, "day"), (DRIFT_DAYS, "day"))
    }
    baselines = state[BASELINES.name].join(kept[CALIBRATIONS.name], on="calibration_id", how="semi")
    return kept | {BASELINES.name: _frame(BASELINES, baselines)}


def _advance(history: History, before: Frames, start: date) -> Frames:
    """At the end of each day: judge it for drift, then refit if that is due."""
    settings = history.brief.calibration
    in_force, last_refit = _last(before[CALIBRATIONS.name]), _last(before[REFITS.name])
    recent = before[DRIFT_DAYS.name].tail(settings.drift_run_days + settings.drift_baseline_days)
    detector = DriftDetector(history, [DriftDay.of(row) for row in recent.iter_rows(named=True)])
    if in_force:
        detector.use(predictor(in_force).curve)
    new: dict[Table, list[Row]] = {CALIBRATIONS: [], REFITS: [], BASELINES: []}
    for day in map(date.fromordinal, range(start.toordinal(), history.last_day.toordinal() + 1)):
        drift = detector.judge(day) if history.is_complete(day) else None
        if in_force and last_refit:
            due = drift is not None and (day - last_refit["day"]).days >= settings.every_days
        else:
            window, _ = history.usable(day - timedelta(settings.window_days - 1), day)
            due = len(window) >= settings.min_periods
        if not due:
            continue
        result = attempt(history, day, in_force, drift)
        last_refit = result.refit
        new[REFITS].append(result.refit)
        if result.calibration:
            in_force = result.calibration
            new[CALIBRATIONS].append(in_force)
            new[BASELINES] += result.baselines
            detector.use(predictor(in_force).curve)
            if drift:
                detector.close_as_adopted()
    site = {"site_id": history.brief.site_id}
    new[DRIFT_DAYS] = [site | day.row() for day in detector.days[recent.height :]]
    return {
        table.name: _frame(table, before[table.name], pl.DataFrame(rows, table.polars_schema()))
        for table, rows in new.items()
    }


def _series(history: History, tables: Frames, first_day: date | None) -> Frames:
    """Predict and score each day with the calibration that was in force on it."""
    window = timedelta(history.brief.calibration.window_days - 1)
    spans = tables[CALIBRATIONS.name].with_columns(
        first=pl.col("window_last_day")
        + pl.when(pl.int_range(pl.len()) == 0).then(-window).otherwise(ONE_DAY),
        last=pl.col("window_last_day").shift(-1, fill_value=history.last_day),
    )
    since = first_day or history.first_day
    parts = [
        series(
            history.periods.filter(LOCAL_DAY.is_between(max(row["first"], since), row["last"])),
            row,
            tables[BASELINES.name].filter(calibration_id=row["calibration_id"]),
        )
        for row in spans.filter(pl.col("last") >= since).iter_rows(named=True)
    ]
    return {table.name: _frame(table, *(part[table.name] for part in parts)) for table in SERIES}


def _shortfall(history: History, tables: Frames) -> str:
    failed = _last(tables[REFITS.name])
    if failed and failed["day"] == history.last_day:
        return str(failed["reason"])
    return str(attempt(history, history.last_day, None, None).refit["reason"])


def _frame(table: Table, *parts: pl.DataFrame) -> pl.DataFrame:
    """The parts as one frame, in the table's schema and key order."""
    schema = table.polars_schema()
    shaped = [part.select(table.column_names).cast(schema) for part in parts]
    return pl.concat([pl.DataFrame(schema=schema), *shaped]).sort(table.key)


def _last(frame: pl.DataFrame) -> Row | None:
    return frame.row(-1, named=True) if frame.height else None
