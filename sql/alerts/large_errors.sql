-- One row per run of days whose error is several times the site's usual one: the median of the 28
-- scored days before, in the same layout, of which there must be three.
-- Reads: lane_accuracy; thresholds (site_frames.py).
with days as (
    select
        site_id,
        day,
        mae,
        if(count(*) over before >= 3, median(mae) over before, null) as usual_mae,
        day = max(day) over (partition by site_id) as is_last
    from lane_accuracy
    inner join thresholds using (site_id)
    where day between first_day and last_day and model = 'diverge'
        and n_periods * $period_minutes >= 240
    window before as (
        partition by site_id, first_day order by day rows between 28 preceding and 1 preceding
    )
),

runs as (
    select
        days.*,
        -- Below a hundredth of the entry's flow, no error is large.
        coalesce(mae >= greatest($error_ratio * usual_mae, 0.01) and usual_mae > 0, false) as is_large,
        row_number() over (partition by site_id order by day)
        - row_number() over (partition by site_id, is_large order by day) as run
    from days
)

select
    site_id,
    min(day) as first_day,
    max(day) as last_day,
    bool_or(is_last) as is_open,
    median(mae) / arg_min(usual_mae, day) as ratio
from runs
where is_large
group by site_id, run
