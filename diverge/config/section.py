"""What every section of diverge.toml has in common."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Section(BaseModel):
    """The base of every section. A field's docstring is its line in the generated docs."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )


def _station_id(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError('give one station id, such as 401892 or "M42/6443A"')
    return str(value).strip()


def as_list(value: object) -> object:
    """Wrap a single item in a list, so that it may stand without brackets."""
    return value if isinstance(value, list | tuple) else [value]


StationId = Annotated[str, BeforeValidator(_station_id)]


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a mistyped word most likely meant."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word.casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None
