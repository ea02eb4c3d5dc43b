"""The [sites.ID] and [[exclude]] sections."""

from collections import Counter
from datetime import date, datetime, time, timedelta
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    Field,
    NaiveDatetime,
    ValidationInfo,
    field_validator,
    model_validator,
)

from diverge.config.quality import Quality
from diverge.config.refitting import Calibration
from diverge.config.section import Section, StationId, as_list


def _lane(value: object) -> object:
    if isinstance(value, list) and len(value) == 1:
        return _lane(value[0])
    if isinstance(value, bool | list):
        raise ValueError("give one lane number, such as 2")
    return value


Lane = Annotated[int, Field(ge=1, le=99), BeforeValidator(_lane)]
Lanes = Annotated[tuple[Lane, ...], BeforeValidator(as_list)]
Stations = Annotated[tuple[StationId, ...], BeforeValidator(as_list)]


class Site(Section):
    name: str | None = None
    """Shown in the report and in messages."""
    entry: StationId
    """The station just before the split."""
    feed_1: Lanes
    """Entry lanes that lead only to exit 1."""
    bifurcating: Lane
    """The entry lane that leads to both exits."""
    feed_2: Lanes
    """Entry lanes that lead only to exit 2."""
    exit_1: Stations = ()
    """Exit 1's station or stations; all their lanes are summed."""
    exit_2: Stations = ()
    """The same for exit 2. One exit may be left out: it is then the entry minus the other."""
    symmetric: bool = False
    """Impose the paper's symmetry constraints."""
    simulated: bool = False
    """Label the site's results as simulated."""
    calibration: Calibration = Calibration()
    """Overrides keys of `[calibration]` for this site."""
    quality: Quality = Quality()
    """Overrides keys of `[quality]` for this site."""

    @property
    def lanes(self) -> tuple[int, ...]:
        return (*self.feed_1, self.bifurcating, *self.feed_2)

    @property
    def stations(self) -> tuple[str, ...]:
        return (self.entry, *self.exit_1, *self.exit_2)

    @model_validator(mode="after")
    def _is_a_diverge(self) -> Self:
        if not self.feed_1 or not self.feed_2:
            empty = "feed_2" if self.feed_1 else "feed_1"
            raise ValueError(f"{empty} is empty; list the entry lanes that lead only to that exit")
        if not self.exit_1 and not self.exit_2:
            raise ValueError("no exit has a station; give exit_1, exit_2 or both")
        _once_each("lane", feed_1=self.feed_1, bifurcating=(self.bifurcating,), feed_2=self.feed_2)
        _once_each("station", entry=(self.entry,), exit_1=self.exit_1, exit_2=self.exit_2)
        return self


def _once_each(kind: str, **roles: tuple[object, ...]) -> None:
    counts = Counter(member for members in roles.values() for member in members)
    for member, count in counts.items():
        if count > 1:
            keys = [key for key, members in roles.items() if member in members]
            place = f"in both {' and '.join(keys)}" if len(keys) > 1 else f"twice in {keys[0]}"
            raise ValueError(f"{kind} {member} is {place}; name each {kind} once, in one role")


class Exclusion(Section):
    site: StationId | None = None
    """The site to exclude, or…"""
    station: StationId | None = None
    """…the station, at every site that names it."""
    start: NaiveDatetime
    """Local date or time at which the range starts."""
    end: NaiveDatetime = datetime(9999, 1, 1)
    """Local time at which it ends, or its last day. Leave it out for an open range."""
    reason: str = Field(min_length=1)
    """Published in `periods.reason`."""

    @field_validator("start", "end", mode="before")
    @classmethod
    def _a_date_is_a_whole_day(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, int | float):
            raise ValueError("give a date or time, such as 2025-03-31 or 2025-03-31T15:00:00")
        if isinstance(value, str) and len(value.strip()) <= len("2025-03-31"):
            try:
                value = date.fromisoformat(value.strip())
            except ValueError:
                raise ValueError(f'"{value}" is no date; write it as 2025-03-31') from None
        if type(value) is date:
            whole_day = info.field_name == "end" and value < date.max
            return datetime.combine(value + timedelta(days=whole_day), time())
        return value

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if (self.site is None) == (self.station is None):
            raise ValueError("give either site or station")
        if self.end <= self.start:
            raise ValueError("end is not after start; swap them")
        return self
