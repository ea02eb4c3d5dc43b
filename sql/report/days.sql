-- One row per site and day of its last weeks: the usable share and the leading other status.
-- Reads: periods.
with ends as (
    select site_id, max(local_time)::date as last_day from periods group by all
),

statuses as (
    select site_id, local_time::date as day, status, reason, count(*) as periods
    from periods
    inner join ends using (site_id)
    where local_time >= date_trunc('week', ends.last_day) - to_weeks($weeks::integer - 1)
    group by all
),

totals as (
    select
        site_id,
        day,
        status,
        sum(statuses.periods) as periods,
        first(reason order by statuses.periods desc, reason) as reason
    from statuses
    group by all
),

days as (
    select
        site_id,
        day,
        sum(periods) as total,
        coalesce(sum(periods) filter (status = 'ok'), 0) as usable,
        -- Every night has low flow, so any other trouble of an hour or more leads.
        first(totals order by status = 'low_flow' or periods < $periods_an_hour, periods desc, status)
        filter (status != 'ok') as other
    from totals
    group by site_id, day
)

select
    site_id,
    day,
    usable / total as usable_share,
    other.status,
    other.periods / total as status_share,
    if(other.status = 'low_flow', null, other.reason) as reason
from days
order by site_id, day
