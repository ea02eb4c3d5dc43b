"""The [sites.ID] section, and its dated changes."""

from datetime import date, timedelta
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from diverge.config.quality import Quality
from diverge.config.refitting import Calibration
from diverge.config.section import Day, Section, StationId, as_list
from diverge.model.layout import Layout, once_each


def _lane(value: object) -> object:
    if isinstance(value, bool | list):
        raise ValueError("give lane numbers, such as 2 or [2, 3]")
    return value


Lane = Annotated[int, Field(ge=1, le=99), BeforeValidator(_lane)]
Lanes = Annotated[
    tuple[Lane, ...], BeforeValidator(as_list, json_schema_input_type=int | list[int])
]
Stations = Annotated[tuple[StationId, ...], BeforeValidator(as_list)]
Capacity = Annotated[float, Field(ge=100, le=5000)]
Miles = Annotated[float, Field(gt=0, le=100)]


class Change(Section):
    on: Day
    """The first day of the new layout."""
    reason: str | None = None
    """What was done, for `site_lanes` and the report."""
    entry: StationId | None = None
    feed_1: Lanes = ()
    bifurcating: Lanes = ()
    feed_2: Lanes = ()
    ignored_lanes: Lanes = ()
    exit_1: Stations = ()
    exit_2: Stations = ()
    exit_1_name: str | None = None
    exit_2_name: str | None = None
    lane_capacity_vph: Capacity | None = None
    length_miles: Miles | None = None
    symmetric: bool = False


class Era(NamedTuple):
    """A site as it was between two changes. `site` has no changes of its own."""

    first_day: date
    last_day: date
    site: "Site"
    reason: str | None


class Site(Section):
    name: str | None = None
    """Shown in the report and in messages."""
    entry: StationId
    """The station just before the split."""
    feed_1: Lanes = ()
    """Entry lanes that lead only to exit 1. None, if that is an ordinary off-ramp."""
    # One lane stays a plain number, as programs expect it.
    bifurcating: Annotated[
        Lanes, AfterValidator(lambda n: n[0] if len(n) == 1 else n), PlainSerializer(lambda n: n)
    ]
    """The option lane, which leads to both exits; adjacent lanes, as `[3, 4]`; or `[]`."""
    feed_2: Lanes = ()
    """Entry lanes that lead only to exit 2. None, if that is an ordinary off-ramp."""
    ignored_lanes: Lanes = ()
    """Lanes that the entry counts but that take no part in the split, such as a bus lane."""
    exit_1: Stations = ()
    """Exit 1's station or stations; all their lanes are summed."""
    exit_2: Stations = ()
    """The same for exit 2. One exit may be left out: it is then the entry minus the other."""
    exit_1_name: str | None = None
    """What messages and charts call exit 1."""
    exit_2_name: str | None = None
    """The same for exit 2."""
    lane_capacity_vph: Capacity | None = None
    """Overrides the top-level `lane_capacity_vph` for this site."""
    length_miles: Miles | None = None
    """The stretch that the entry's speeds stand for. With it, `site_days` has `delay_hours`."""
    symmetric: bool = False
    """Impose the paper's symmetry constraints."""
    simulated: bool = False
    """Label the site's results as simulated."""
    calibration: Calibration = Calibration()
    """Overrides keys of `[calibration]` for this site."""
    quality: Quality = Quality()
    """Overrides keys of `[quality]` for this site."""
    changes: Annotated[tuple[Change, ...], BeforeValidator(as_list)] = ()
    """Dated changes of layout, as `[[sites.ID.changes]]`."""

    @property
    def layout(self) -> Layout:
        return Layout(self.feed_1, self.bifurcating, self.feed_2)

    @property
    def lanes(self) -> tuple[int, ...]:
        """The entry's lanes that take part in the split."""
        return self.layout.lanes

    @property
    def stations(self) -> tuple[str, ...]:
        """Every station that the site names, before or after any change."""
        named = (self.entry, *self.exit_1, *self.exit_2)
        later = (s for c in self.changes for s in (c.entry, *c.exit_1, *c.exit_2) if s)
        return tuple(dict.fromkeys((*named, *later)))

    @property
    def exit_names(self) -> tuple[str, str]:
        return self.exit_1_name or "exit 1", self.exit_2_name or "exit 2"

    @property
    def eras(self) -> list[Era]:
        """The site under each of its layouts, oldest first."""
        if not self.changes:
            return [Era(date.min, date.max, self, None)]
        keys = {key: getattr(self, key) for key in self.model_fields_set - {"changes"}}
        eras = [Era(date.min, date.max, Site.model_construct(**keys), None)]
        for change in sorted(self.changes, key=lambda change: change.on):
            keys |= change.model_dump(exclude_unset=True, exclude={"on", "reason"})
            eras[-1] = eras[-1]._replace(last_day=change.on - timedelta(1))
            eras.append(Era(change.on, date.max, Site.model_construct(**keys), change.reason))
        return eras

    def on(self, day: date) -> "Site":
        """The site as it was on this day."""
        return next(era.site for era in self.eras if day <= era.last_day)

    @model_validator(mode="after")
    def _is_a_diverge(self) -> Self:
        days = [change.on for change in self.changes]
        if twice := {day for day in days if days.count(day) > 1}:
            raise ValueError(f"two changes are on {min(twice)}; join them into one")
        for era in self.eras:
            try:
                era.site._check_layout()
            except ValueError as error:
                if era.first_day == date.min:
                    raise
                raise ValueError(
                    f"after the change on {era.first_day}, {error}. Keys that a change leaves out "
                    "stay as they were"
                ) from None
        return self

    def _check_layout(self) -> None:
        layout = self.layout
        once_each("lane", **{"the split": layout.lanes}, ignored_lanes=self.ignored_lanes)
        if not self.exit_1 and not self.exit_2:
            raise ValueError("no exit has a station; give exit_1, exit_2 or both")
        once_each("station", entry=(self.entry,), exit_1=self.exit_1, exit_2=self.exit_2)
        if self.symmetric and layout.kind != "option_lane":
            raise ValueError(
                "symmetric needs a shared lane with feed lanes on both sides; set it to false"
            )
