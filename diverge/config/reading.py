"""Settings that affect how files are read."""

from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import field_validator

from diverge.config.section import Section, closest


class Reading(Section):
    timezone: str
    """Zone of the files' timestamps that carry no offset, and of local days."""
    stations: Literal["all", "sites"] = "all"
    """`"sites"` stores only the stations that sites name."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            like = closest(name, available_timezones()) or "America/Los_Angeles"
            raise ValueError(f'"{name}" is no time zone; use a name such as "{like}"') from None
        return name
