-- One row per site and status of its last weeks' periods: their share, and the leading reason.
-- Reads: periods; windows (windows.sql).
with reasons as (
    select site_id, status, reason, count(*) as n
    from periods
    inner join windows using (site_id)
    where local_time >= health_first_day
    group by all
)

select
    site_id,
    status,
    sum(n) / sum(sum(n)) over (partition by site_id) as share,
    first(reason order by n desc, reason) as reason
from reasons
group by site_id, status
order by site_id, status != 'ok', share desc, status
