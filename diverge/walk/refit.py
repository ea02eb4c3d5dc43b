"""Whether a new calibration takes the old one's place, and why."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from diverge.model.bands import fit_band
from diverge.model.baselines import PAPER_FORM, mae, misses
from diverge.model.calibration import first_stage, second_stage
from diverge.model.comparison import contenders
from diverge.model.milp import SolverError
from diverge.schema.results import EXITS
from diverge.walk.drift.episodes import DriftDay
from diverge.walk.history import ONE_DAY, History
from diverge.walk.predictor import Row, fitted_columns, predictor

# Errors that differ by less than this are equal for any purpose.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Attempt:
    """Rows for `refits` and, where the fit was adopted, `calibrations` and `baselines`."""

    refit: Row
    calibration: Row | None = None
    baselines: list[Row] = field(default_factory=list)


def attempt(history: History, day: date, in_force: Row | None, drift: DriftDay | None) -> Attempt:
    """The fit that is due at the end of this day."""
    return _Refit(history, day, in_force, drift).attempt()


class _Refit:
    def __init__(
        self, history: History, day: date, in_force: Row | None, drift: DriftDay | None
    ) -> None:
        self.history, self.day, self.in_force = history, day, in_force
        self.brief, self.settings = history.brief, history.brief.calibration
        self.open_drift = drift.episode if drift and drift.state == "drifting" else None
        # A robust fit sides with the majority: with the days before a change, it would take weeks.
        change = self.open_drift.first_day if self.open_drift else drift and drift.regime_from
        self.since = max(day - timedelta(self.settings.window_days - 1), change or date.min)
        self.window, self.days = history.usable(self.since, day)
        self.figures: Row = {"n_periods": len(self.window)}

    def attempt(self) -> Attempt:
        if lack := self._lack_of_data():
            return self._rejected("too_little_data", lack)
        try:
            if self.in_force is None:
                return self._adopted(f"The first fit, on {len(self.window)} usable periods.")
            return self._guarded(self.in_force)
        except SolverError as error:
            return self._rejected("solver_failed", str(error))

    def _lack_of_data(self) -> str | None:
        needed = self.settings.min_periods
        drift, settle = self.open_drift, self.settings.drift_settle_days
        # The wait is bounded, as the days since may all be ones that cannot be judged.
        if drift and drift.shifted_days < settle and (self.day - drift.first_day).days < 2 * settle:
            return (
                f"The change in lane use since {drift.first_day} has shown on "
                f"{drift.shifted_days} of the {settle} days that a refit waits for."
            )
        if len(self.window) < needed:
            days = (self.day - max(self.since, self.history.first_day)).days + 1
            span = str(self.day) if days == 1 else f"the {days} days up to {self.day}"
            return f"A fit needs {needed} usable periods, and {span} had {len(self.window)}."
        if self.in_force and (new := self._new_periods(self.in_force)) < needed // 3:
            return (
                f"A refit needs {needed // 3} usable periods since the last fit, and there "
                f"were {new}."
            )
        return None

    def _new_periods(self, in_force: Row) -> int:
        return int((self.days > in_force["window_last_day"].toordinal()).sum())

    def _guarded(self, in_force: Row) -> Attempt:
        """Adopt the new fit unless it does worse than the old on last days that neither has
        seen."""
        last_days = np.unique(self.days)[-self.settings.holdout_days :]
        recent = max(int((self.days >= last_days[0]).sum()), self.settings.min_periods // 3)
        count = min(recent, self._new_periods(in_force), len(self.window) // 3)
        earlier, held_out = self.window[:-count], self.window[-count:]
        symmetric, flow_aware = self.brief.symmetric, self.settings.flow_aware
        start = first_stage(earlier, symmetric=symmetric)
        trial = second_stage(earlier, start, symmetric=symmetric, flow_aware=flow_aware)
        old, new = mae(predictor(in_force).curve, held_out), mae(trial, held_out)
        self.figures |= {"held_out_periods": count, "old_mae": old, "new_mae": new}
        scores = (
            f"On the last {count} usable periods, held out, the new fit missed by {new:.4f} "
            f"and the old one by {old:.4f}."
        )
        if new > old * (1 + self.settings.refit_tolerance) + _NEGLIGIBLE:
            return self._rejected("worse", scores)
        return self._adopted(scores)

    def _adopted(self, reason: str) -> Attempt:
        window, symmetric = self.window, self.brief.symmetric
        fitted = contenders(window, symmetric=symmetric, flow_aware=self.settings.flow_aware)
        fit = fitted.fit
        band = fit_band(
            misses(fit, window), window.q, window.vehicles, self.days, self.settings.day_to_day_sd
        )
        calibration_id = f"{self.brief.site_id}@{self.day + ONE_DAY}"
        keys = {"site_id": self.brief.site_id, "calibration_id": calibration_id}
        calibration = keys | fitted_columns(fit, band)
        calibration |= {
            "valid_from": self.history.end_of(self.day),
            "window_first_day": date.fromordinal(self.days[0]),
            "window_last_day": self.day,
            "period_minutes": self.brief.period_minutes,
            "symmetric": symmetric,
            "in_sample_mae": mae(fit, window),
        }
        coefficients = {name: line.coefficients for name, line in fitted.lines.items()}
        coefficients[PAPER_FORM] = fitted.paper_form.costs.ratios
        baselines = [
            keys | {"model": name, "exit": i, "first": first, "second": second, "third": third}
            for name, values in coefficients.items()
            for i, (first, second, third) in zip(EXITS, values.T.tolist(), strict=True)
        ]
        return Attempt(self._row("adopted", reason, calibration), calibration, baselines)

    def _rejected(self, outcome: str, reason: str) -> Attempt:
        return Attempt(self._row(outcome, reason, self.in_force))

    def _row(self, outcome: str, reason: str, calibration: Row | None) -> Row:
        return self.figures | {
            "site_id": self.brief.site_id,
            "day": self.day,
            "outcome": outcome,
            "reason": reason,
            "calibration_id": calibration and calibration["calibration_id"],
        }
