-- Removes the release's checks, but for the months that have not changed.
-- Reads: quality_checks; still_valid (checks.py).
delete from quality_checks
where
    starts_with(suite, 'release_')
    and not exists (
        from still_valid
        where still_valid.suite = quality_checks.suite and still_valid.day = quality_checks.day
    )
