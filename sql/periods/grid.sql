-- One row per site and period of the days being derived, within the span of the site's data.
-- Reads: site_days (backlog.py); clock (timezones.py).
select site_id, day, period_start, local_time
from site_days
inner join clock on clock.local_time::date = site_days.day
where period_start + to_minutes($period_minutes::integer) > data_from and period_start < data_until
