-- One row per site and period of the days being derived, within the span of the site's data.
-- Stepping in instants gives 23 and 25 hours on the days that clocks change.
-- Reads: site_days (with the site's data_from and data_until).
with steps as (
    select
        site_id,
        day,
        data_from,
        data_until,
        to_minutes($period_minutes::integer) as step,
        unnest(range(
            timezone($timezone, day::timestamp), timezone($timezone, (day + 1)::timestamp), step
        )) as period_start
    from site_days
)

select site_id, day, period_start, timezone($timezone, period_start) as local_time
from steps
where period_start + step > data_from and period_start < data_until
