"""The checks that a release must pass. If one fails, nothing is published.

Tables are checked a month at a time, and a month whose rows are as they were when it last
passed is not checked again: a night's work must not grow with the history.
"""

from collections.abc import Iterator
from datetime import date

import polars as pl

from diverge import fingerprints
from diverge.database import Database, statement
from diverge.errors import DivergeError
from diverge.quality.suites import Suite, built_in
from diverge.quality.validation import evaluate
from diverge.schema import PUBLISHED
from diverge.schema.quality import QUALITY_CHECKS

WORK = "release_checks"
_CHECKED_TABLES = ("periods", "calibrations", "predictions", "residuals", "forecasts")


def enforce(database: Database) -> None:
    passed_before = fingerprints.stored(database, WORK)
    passed, kept, checks = {}, [], []
    for table in _CHECKED_TABLES:
        suite = built_in(f"release_{table}")
        for month, content in _months(database, table):
            subject, digest = f"{table} {month}", fingerprints.digest(content, suite)
            if passed_before.get(subject) == digest:
                kept.append((suite.name, month))
                passed[subject] = digest
                continue
            rows = database.frame(f"release/check_{table}", first_day=month, months=1)
            found = list(_check(suite, table, month, rows.drop("month")))
            checks += found
            if all(check["success"] for check in found):
                passed[subject] = digest
    checks += _check_keys(database)
    results = pl.DataFrame(checks, QUALITY_CHECKS.polars_schema())
    still_valid = pl.DataFrame(kept, {"suite": pl.String, "day": pl.Date}, orient="row")
    with database.transaction(), database.using(still_valid=still_valid):
        database.run("release/clear_checks")
        database.append(QUALITY_CHECKS, results)
        fingerprints.store(database, WORK, passed)
    _refuse_failures(results.filter(~pl.col("success")))


def _months(database: Database, table: str) -> list[tuple[date, object]]:
    """Each month of the rows that the suite sees, with a hash of them."""
    query = f"""
        select month, [count(*), sum(hash(checked))]
        from ({statement(f"release/check_{table}")}) as checked
        group by month order by month
    """
    return database.connection.execute(query, {"first_day": date.min, "months": 120_000}).fetchall()


def _check(
    suite: Suite, table: str, month: date, rows: pl.DataFrame
) -> Iterator[dict[str, object]]:
    for result in evaluate(suite, rows):
        yield _row(suite, result.position, table, month, rows.height, len(result.unexpected or []))


def _check_keys(database: Database) -> list[dict[str, object]]:
    """DuckDB counts the keys, which pandas could not hold for years of history."""
    suite = built_in("release_keys")
    tables = [table for table in PUBLISHED if table.name not in ("runs", "quality_checks")]
    query = " union all ".join(
        f"select '{table.name}' as name, count(*) as row_count, "
        f"row_count - count(distinct ({', '.join(table.key)})) as repeated_keys from {table.name}"
        for table in tables
    )
    counts: pl.DataFrame = database.connection.sql(query).pl()
    return [
        _row(suite, result.position, name, None, rows, repeated * (i in (result.unexpected or [])))
        for result in evaluate(suite, counts)
        for i, (name, rows, repeated) in enumerate(counts.iter_rows())
    ]


def _row(
    suite: Suite, position: int, table: str, month: date | None, checked: int, unexpected: int
) -> dict[str, object]:
    return suite.columns(position) | {
        "subject": table,
        "day": month,
        "success": unexpected == 0,
        "checked_count": checked,
        "unexpected_count": unexpected,
    }


def _refuse_failures(failures: pl.DataFrame) -> None:
    if failures.is_empty():
        return
    totals = failures.group_by("subject", "description", maintain_order=True).agg(
        pl.sum("unexpected_count")
    )
    lines = "".join(
        f"\n  {row['subject']}: {row['unexpected_count']:,} rows break “{row['description']}”"
        for row in totals.iter_rows(named=True)
    )
    raise DivergeError(
        f"The results failed their checks and were not published; the last release stands.{lines}\n"
        'See `diverge query --warehouse "from quality_checks where not success"`. This is a fault '
        "of Diverge or of the warehouse, not of your files: move state/ away to rebuild it from "
        "the inbox, and report it if it recurs."
    )
