-- One row per run of days on which a site's exits do not add up to its entry.
-- A day with too few sound counts to judge neither starts nor ends a run.
with days as (
    select
        site_id,
        local_time::date as day,
        count(*) * $period_minutes / 60 as hours,
        sum((feed_1_vehicles + bifurcating_vehicles + feed_2_vehicles)::decimal(18, 6)) as entering,
        sum((exit_1_vehicles + exit_2_vehicles)::decimal(18, 6)) as leaving
    from periods
    where imbalance is not null and status not in ('excluded', 'missing', 'imputed', 'bad_detector')
    group by all
    having entering >= $min_vehicles
),

runs as (
    select
        days.*,
        if(abs(leaving / entering - 1) > $imbalance, sign(leaving - entering), 0) as side,
        row_number() over (partition by site_id order by day)
        - row_number() over (partition by site_id, side order by day) as run,
        day = max(day) over (partition by site_id) as is_last
    from days
)

select
    site_id,
    min(day) as first_day,
    max(day) as last_day,
    bool_or(is_last) as is_open,
    sum(leaving) / sum(entering) - 1 as imbalance,
    sum(leaving - entering) / sum(hours) as vph
from runs
where side != 0
group by site_id, side, run
