-- One row per period of a site from a day on in which its demand was soundly measured.
-- Reads: calibrations, queues, periods.
with holidays as (
    select unnest(string_split(holidays, ', '))::date as day from calibrations where site_id = $site_id
)

select
    periods.local_time::date as day,
    hour(periods.local_time) * 60 + minute(periods.local_time) as minute,
    isodow(periods.local_time) > 5 or periods.local_time::date in (from holidays) as is_rest,
    total_vph,
    q_1,
    exists (
        from queues
        where queues.site_id = $site_id and period_start >= queue_start and period_start < queue_end
    ) as is_congested
from periods
where
    site_id = $site_id
    and periods.local_time >= $first::date
    and status in ('ok', 'low_flow', 'lane_closed', 'exit_congested')
    and q_1 is not null
