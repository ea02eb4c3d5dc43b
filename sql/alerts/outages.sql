-- One row per run of days on which a site had no usable counts for hours.
with days as (
    select
        site_id,
        local_time::date as day,
        count(*) filter (status in ('missing', 'bad_detector')) * $period_minutes / 60 as lost_hours,
        count(*) filter (status = 'imputed') * $period_minutes / 60 as imputed_hours,
        min(local_time) filter (status in ('missing', 'bad_detector', 'imputed')) as since,
        max(local_time) filter (status in ('missing', 'bad_detector', 'imputed')) as until,
        max(local_time) as last_period
    from periods
    group by all
),

imputed_runs as (
    select site_id, day, day - (row_number() over (partition by site_id order by day))::integer as run
    from days
    where imputed_hours >= 12
),

long_imputed as (
    select site_id, day
    from imputed_runs
    qualify count(*) over (partition by site_id, run) >= $imputed_days
),

outage_days as (
    select days.*, day - (row_number() over (partition by site_id order by day))::integer as run
    from days
    left join long_imputed using (site_id, day)
    where days.lost_hours >= $outage_hours or long_imputed.day is not null
),

episodes as (
    select
        site_id,
        min(day) as first_day,
        max(day) as last_day,
        sum(lost_hours + imputed_hours) as hours,
        min(since) as since,
        max(until) as last_lost
    from outage_days
    group by site_id, run
),

reasons as (
    select site_id, episodes.first_day, periods.reason, count(*) as periods
    from episodes
    inner join periods using (site_id)
    where
        periods.status in ('missing', 'bad_detector', 'imputed')
        and periods.local_time between episodes.since and episodes.last_lost
    group by all
),

leading_reasons as (
    select site_id, first_day, first(reason order by periods desc, reason) as reason
    from reasons
    group by all
),

ends as (
    select site_id, max(last_period) as last_period from days group by all
)

select
    site_id,
    first_day,
    episodes.last_day,
    episodes.last_day = ends.last_period::date as is_open,
    episodes.hours,
    episodes.since,
    episodes.last_lost + to_minutes($period_minutes::integer) as until,
    leading_reasons.reason
from episodes
inner join leading_reasons using (site_id, first_day)
inner join ends using (site_id)
