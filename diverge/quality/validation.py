"""Running a suite through Great Expectations. It is slow to import, so only this module does."""

import gc
import logging
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import polars as pl

from diverge.common import telemetry
from diverge.errors import UsageError
from diverge.quality.suites import Suite

_MANY_ROWS = 300_000


@dataclass(frozen=True)
class Result:
    position: int
    success: bool
    # The frame's rows that fail; None where the expectation holds, or judges the frame as a whole.
    unexpected: list[int] | None


def evaluate(
    suite: Suite,
    frame: pl.DataFrame,
    parameters: Mapping[str, object] | None = None,
    positions: Iterable[int] | None = None,
) -> list[Result]:
    """Results in the suite's order, for all its expectations or those at `positions`."""
    chosen = list(range(len(suite.expectations)) if positions is None else positions)
    if not chosen:
        return []
    batch = _batch_of(frame)
    # Asking for the rows that fail is slow even where there are none, so it comes second.
    found = _validated(suite, batch, parameters, chosen, "BOOLEAN_ONLY")
    if failed := [position for position in chosen if not found[position].success]:
        found |= _validated(suite, batch, parameters, failed, "COMPLETE")
    return [_result(suite, position, found[position], frame) for position in chosen]


def _batch_of(frame: pl.DataFrame) -> Any:
    batches = _batches()
    if frame.height > _MANY_ROWS:
        # Each validation leaves its copies of the rows in reference cycles, and the collector
        # goes by the number of objects, not their size.
        gc.collect()
    with warnings.catch_warnings(action="ignore"):
        return batches.get_batch({"dataframe": frame.to_pandas()})


def _validated(
    suite: Suite,
    batch: Any,
    parameters: Mapping[str, object] | None,
    chosen: list[int],
    detail: str,
) -> dict[int, Any]:
    """Great Expectations' result for each chosen position, in this format of its own."""
    from great_expectations import ExpectationSuite

    # A suite drops an expectation that equals another, so equal ones share a result.
    firsts = {position: _first_like(suite, position, chosen) for position in chosen}
    expectations = [_expectation(suite, position) for position in sorted(set(firsts.values()))]
    with warnings.catch_warnings(action="ignore"):
        validated = batch.validate(
            ExpectationSuite(name="suite", expectations=expectations),
            result_format={"result_format": detail, "return_unexpected_index_query": False},
            expectation_parameters=dict(parameters or {}),
        )
    results = {result.expectation_config.meta["position"]: result for result in validated.results}
    return {position: results[firsts[position]] for position in chosen}


def load() -> None:
    """Import Great Expectations now, in a moment that would otherwise be spent waiting."""
    _batches()


@cache
def _batches() -> Any:
    telemetry.switch_off()
    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("frames").add_dataframe_asset("frame")
    return asset.add_batch_definition_whole_dataframe("whole")


def _first_like(suite: Suite, position: int, among: list[int]) -> int:
    def rule(index: int) -> object:
        return suite.expectations[index]["type"], suite.expectations[index]["kwargs"]

    return next(index for index in among if rule(index) == rule(position))


def _expectation(suite: Suite, position: int) -> Any:
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    written = suite.expectations[position]
    try:
        return ExpectationConfiguration(
            type=written["type"], kwargs=written["kwargs"], meta={"position": position}
        ).to_domain_obj()
    except Exception as error:  # its many errors share no base class
        raise _unusable(suite, position, str(error.__cause__ or error)) from None


def _result(suite: Suite, position: int, result: Any, frame: pl.DataFrame) -> Result:
    import pandas as pd

    info = result.exception_info or {}
    for raised in [info] if "raised_exception" in info else info.values():
        if raised["raised_exception"]:
            cause = f"{raised['exception_message']} The columns are {', '.join(frame.columns)}"
            raise _unusable(suite, position, cause)
    # Great Expectations fails a mean of no values, which says nothing against any count.
    nothing_to_judge = pd.isna(result.result.get("observed_value", 0)) is True
    return Result(
        position,
        bool(result.success) or nothing_to_judge,
        result.result.get("unexpected_index_list"),
    )


def _unusable(suite: Suite, position: int, cause: str) -> UsageError:
    return UsageError(
        f"{suite.name}: expectation {position + 1} ({suite.expectations[position]['type']}) "
        f"cannot be evaluated: {' '.join(cause.split())}. Mend or remove it."
    )
