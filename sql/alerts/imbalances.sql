-- One row per run of days on which a site's exits do not add up to its entry (side 1 or -1), or do
-- over the day, while many periods do not or cannot have come from its lanes (side 2).
-- A day with too few sound counts to judge neither starts nor ends a run.
-- Reads: periods; chosen_sites (the caller).
with days as (
    select
        site_id,
        local_time::date as day,
        count(*) * $period_minutes / 60 as hours,
        sum((feed_1_vehicles + bifurcating_vehicles + feed_2_vehicles)::decimal(18, 6)) as entering,
        sum((exit_1_vehicles + exit_2_vehicles)::decimal(18, 6)) as leaving,
        bool_or(imbalance is not null) as measures_both_exits,
        count(*) filter (status != 'low_flow') as busy,
        count(*) filter (status = 'infeasible') as infeasible,
        count(*) filter (status = 'imbalance') as unbalanced,
        infeasible + unbalanced as misfits
    from periods
    semi join chosen_sites using (site_id)
    where status not in ('excluded', 'missing', 'imputed', 'bad_detector')
    group by all
    having entering >= $min_vehicles
),

runs as (
    select
        days.*,
        case
            when measures_both_exits and abs(leaving / entering - 1) > $imbalance
                then sign(leaving - entering)
            when misfits * $period_minutes >= 60 and misfits >= $infeasible_share * busy then 2
            else 0
        end as side,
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
    if(side = 2, sum(misfits) / sum(busy), null) as misfit_share,
    sum(unbalanced) > sum(infeasible) as is_mostly_unbalanced,
    sum(leaving) / sum(entering) - 1 as imbalance,
    sum(leaving - entering) / sum(hours) as vph
from runs
where side != 0
group by site_id, side, run
