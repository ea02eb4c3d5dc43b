"""Drift episodes: each opens on a shift, and ends when lane use returns or a refit adopts it."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal, NamedTuple, Self

import numpy as np
import polars as pl

from diverge.model.arrays import Floats
from diverge.model.curve import Curve
from diverge.schema.results import DAY_TYPES, EXITS
from diverge.walk.day_types import DayTypes
from diverge.walk.drift.shifts import DaySummary, find_shift, representative, summarise
from diverge.walk.history import ONE_DAY, History
from diverge.walk.predictor import Row

# Lane use has returned after this many judged days in a row with under this part of the shift.
_CALM_DAYS = 2
_CALM_PART = 0.4
_LEVELS = [f"{kind}_b_{i}" for kind in DAY_TYPES for i in EXITS]


class DriftEpisode(NamedTuple):
    """A drift. Shifts are observed minus usual, as means over the days on which it showed."""

    first_day: date
    last_day: date
    detected_day: date
    is_open: bool
    was_adopted: bool
    shift_b_1: float
    shift_b_2: float
    feed_1_vph: float
    bifurcating_vph: float
    feed_2_vph: float


def drift_episodes(drift_days: pl.DataFrame) -> list[DriftEpisode]:
    """One site's episodes, oldest first, from its rows of `drift_days`."""
    latest = drift_days.drop_nulls("first_day").sort("day").unique("first_day", keep="last")
    return [
        DriftEpisode(
            row["first_day"],
            row["last_day"],
            row["detected_day"],
            row["state"] == "drifting" and row["day"] == drift_days["day"].max(),
            row["state"] == "adopted",
            row["shift_b_1"],
            row["shift_b_2"],
            feed_1_vph=-row["shift_b_1"] * row["total_vph"],
            bifurcating_vph=(row["shift_b_1"] + row["shift_b_2"]) * row["total_vph"],
            feed_2_vph=-row["shift_b_2"] * row["total_vph"],
        )
        for row in latest.sort("first_day").iter_rows(named=True)
    ]


@dataclass(frozen=True)
class Episode:
    first_day: date
    last_day: date
    detected_day: date
    shifted_days: int
    calm_days: int
    total_vph: float
    day_sd: float
    shift: Floats
    levels: Floats

    def after(self, day: DaySummary, threshold: float) -> Self:
        """Return the episode as it stands after one more judged day."""
        shift = day.residual - self.levels[day.type_index]
        if np.isnan(shift).any():
            return self
        # A day that is like neither the old lane use nor this drift starts a drift of its own.
        clear = threshold * self.day_sd * np.sqrt(2)
        apart = abs(shift - self.shift).max()
        if abs(shift).max() > clear and apart > max(clear, abs(self.shift).max()):
            return type(self)(
                day.day, day.day, day.day, 1, 0, day.total_vph, self.day_sd, shift, self.levels
            )
        if (shift * self.shift).sum() < _CALM_PART * (self.shift**2).sum():
            return replace(self, calm_days=self.calm_days + 1)
        days = self.shifted_days + 1
        return replace(
            self,
            last_day=day.day,
            shifted_days=days,
            calm_days=0,
            total_vph=self.total_vph + (day.total_vph - self.total_vph) / days,
            shift=self.shift + (shift - self.shift) / days,
        )


_SCALARS = (
    "first_day",
    "last_day",
    "detected_day",
    "shifted_days",
    "calm_days",
    "total_vph",
    "day_sd",
)


@dataclass(frozen=True)
class DriftDay:
    """A row of `drift_days`."""

    day: date
    day_type: str
    state: Literal["steady", "drifting", "adopted", "returned"]
    regime_from: date | None
    episode: Episode | None

    @classmethod
    def of(cls, row: Row) -> Self:
        episode = None
        if row["first_day"]:
            episode = Episode(
                **{name: row[name] for name in _SCALARS},
                shift=np.array([row[f"shift_b_{i}"] for i in EXITS]),
                levels=np.array([row[name] for name in _LEVELS], dtype=float).reshape(-1, 2),
            )
        return cls(row["day"], row["day_type"], row["state"], row["regime_from"], episode)

    def row(self) -> Row:
        row = {name: getattr(self, name) for name in ("day", "day_type", "state", "regime_from")}
        if episode := self.episode:
            levels = [
                None if np.isnan(level) else level for level in episode.levels.ravel().tolist()
            ]
            row |= {name: getattr(episode, name) for name in _SCALARS}
            row |= {f"shift_b_{i}": x for i, x in zip(EXITS, episode.shift.tolist(), strict=True)}
            row |= dict(zip(_LEVELS, levels, strict=True))
        return row


class DriftDetector:
    """Judges one day after another. `days` starts with the stored days that it looks back on."""

    def __init__(self, history: History, days: list[DriftDay]) -> None:
        self.days = days
        self._history = history
        self._settings = history.brief.calibration
        self._look_back = self._settings.drift_run_days + self._settings.drift_baseline_days
        self._day_types = DayTypes(history)
        self._curve: Curve | None = None
        self._summaries: dict[date, DaySummary | None] = {}

    def use(self, curve: Curve) -> None:
        self._curve, self._summaries = curve, {}

    def judge(self, day: date) -> DriftDay:
        previous = self.days[-1] if self.days else None
        regime_from = previous.regime_from if previous else None
        today = DriftDay(day, self._day_types.of(day), "steady", regime_from, None)
        self.days.append(today)
        judged = self._judged_days()
        summary = judged[-1] if judged and judged[-1].day == day else None
        if previous and previous.episode and previous.state == "drifting":
            episode = previous.episode
            if summary:
                episode = episode.after(summary, self._settings.drift_threshold)
            over = episode.calm_days >= _CALM_DAYS
            today = replace(today, state="returned" if over else "drifting", episode=episode)
        elif summary and (opened := self._new_episode(judged)):
            today = replace(today, state="drifting", episode=opened)
        self.days[-1] = today
        return today

    def close_as_adopted(self) -> None:
        """End an open drift, since a refit at the end of the last day has made it the norm."""
        today = self.days[-1]
        if today.episode and today.state == "drifting":
            self.days[-1] = replace(today, state="adopted", regime_from=today.episode.first_day)

    def _judged_days(self) -> list[DaySummary]:
        """The days since the last lasting change, without those of passing ones."""
        if self._curve is None:
            return []
        recent = self.days[-self._look_back :]
        since = recent[-1].regime_from or date.min
        latest = {row.episode.first_day: row.episode for row in recent if row.episode}
        passed = [episode for first_day, episode in latest.items() if first_day != since]
        summaries = []
        for row in recent:
            if row.day < since or any(e.first_day <= row.day <= e.last_day for e in passed):
                continue
            if row.day not in self._summaries:
                summary = summarise(self._history, self._curve, row.day, row.day_type)
                self._summaries[row.day] = summary
            summaries.append(self._summaries[row.day])
        return representative([summary for summary in summaries if summary])

    def _new_episode(self, judged: list[DaySummary]) -> Episode | None:
        today = judged[-1].day
        run_days = self._settings.drift_run_days
        after_episodes = [row.day + ONE_DAY for row in self.days[-run_days:] if row.episode]
        earliest = max([today - timedelta(run_days - 1), *after_episodes])
        if not (shift := find_shift(judged, earliest, self._settings)):
            return None
        return Episode(
            first_day=shift.days[0].day,
            last_day=today,
            detected_day=today,
            shifted_days=len(shift.days),
            calm_days=0,
            total_vph=float(np.mean([day.total_vph for day in shift.days])),
            day_sd=shift.day_sd,
            shift=shift.size,
            levels=shift.levels,
        )
