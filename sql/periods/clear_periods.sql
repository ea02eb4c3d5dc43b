-- Removes the periods of site_days.
-- Reads: periods; site_days (backlog.py).
delete from periods
using site_days
where
    periods.local_time >= $first_day::date
    and periods.local_time < $last_day::date + 1
    and periods.site_id = site_days.site_id
    and periods.local_time::date = site_days.day
