-- Removes the release's checks, but for the months that have not changed.
-- Reads: still_valid.
delete from quality_checks
where
    starts_with(suite, 'release_')
    and not exists (
        from still_valid
        where still_valid.suite = quality_checks.suite and still_valid.day = quality_checks.day
    )
