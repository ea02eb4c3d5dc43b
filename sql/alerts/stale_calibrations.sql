-- One row per calibration that stayed in force through several refits in a row.
-- Reads: refits, periods, calibrations; chosen_sites (the caller); thresholds (site_frames.py).
with kept as (
    select
        site_id,
        calibration_id,
        list(day order by day) as days,
        arg_max(reason, day) as reason
    from refits
    semi join chosen_sites using (site_id)
    where outcome != 'adopted' and calibration_id is not null
    group by all
    having count(*) >= $stale_refits
),

ends as (
    select site_id, max(local_time)::date as day from periods group by all
),

terms as (
    select
        site_id,
        calibration_id,
        window_last_day as fitted_day,
        lead(window_last_day) over (partition by site_id order by valid_from) as replaced_day
    from calibrations
)

select
    site_id,
    kept.days[$stale_refits] as first_day,
    least(terms.replaced_day, ends.day, layouts.last_day) as last_day,
    terms.replaced_day is null and layouts.last_day >= ends.day as is_open,
    terms.fitted_day,
    len(kept.days) as refits,
    kept.reason
from kept
inner join terms using (site_id, calibration_id)
inner join ends using (site_id)
inner join thresholds as layouts using (site_id)
where terms.fitted_day between layouts.first_day and layouts.last_day
