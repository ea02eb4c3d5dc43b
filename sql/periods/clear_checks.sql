-- Removes the lane-count checks of derived_days.
-- Reads: quality_checks; derived_days (backlog.py).
delete from quality_checks
using derived_days
where
    quality_checks.subject = derived_days.site_id
    and quality_checks.day = derived_days.day
    and list_contains($suites, quality_checks.suite)
