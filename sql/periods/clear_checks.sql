-- Removes the lane-count checks of site_days.
-- Reads: quality_checks; site_days (backlog.py).
delete from quality_checks
using site_days
where
    quality_checks.subject = site_days.site_id
    and quality_checks.day = site_days.day
    and list_contains($suites, quality_checks.suite)
