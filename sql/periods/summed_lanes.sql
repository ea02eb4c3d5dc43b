-- One row per site, station, lane and period that has any lane count.
-- Reads: site_counts (site_counts.sql); faults (faults.sql); thresholds (site_frames.py).
create or replace temp table summed_lanes as
with counts as (
    select
        site_counts.*,
        faults.fault,
        minute(site_counts.local_time) % $period_minutes as minutes_into_period,
        make_timestamptz(
            epoch_us(site_counts.interval_start) - minutes_into_period * 60_000_000
        ) as period_start,
        minutes_into_period + site_counts.interval_minutes <= $period_minutes
        and $period_minutes % site_counts.interval_minutes = 0 as fits
    from site_counts
    left join faults
        on site_counts.station_id = faults.station_id
        and site_counts.lane = faults.lane
        and site_counts.day = faults.day
        and site_counts.interval_start >= faults.fault_start
        and site_counts.interval_start < faults.fault_end
)

-- Sums are taken in decimals, which do not depend on the order of the rows.
select
    site_id,
    day,
    station_role,
    station_id,
    lane,
    period_start,
    sum(whole_count(vehicles, coverage)::decimal(18, 6)) as vehicles,
    coalesce(sum(interval_minutes) filter (vehicles is not null and fits), 0) as minutes,
    sum((coverage * interval_minutes)::decimal(18, 6)) as covered_minutes,
    max(interval_minutes) filter (not fits) as unfit_minutes,
    bool_or(not observed and vehicles is not null) as is_imputed,
    bool_or(fault = 'silent') as is_silent,
    coalesce(
        min('failed the check: ' || failed_check),
        min('has the fault ' || fault) filter (fault != 'silent')
    ) as defect,
    sum((vehicles * speed_mph)::decimal(18, 6)) as speed_sum,
    sum(vehicles::decimal(18, 6)) filter (speed_mph is not null) as timed_vehicles,
    avg(occupancy::decimal(18, 6)) as occupancy,
    sum(
        (whole_count(vehicles, coverage) * greatest(1 / greatest(speed_mph, 1) - 1 / free_flow_mph, 0))
        ::decimal(18, 6)
    ) filter (speed_mph is not null) as delay_hours_per_mile
from counts
inner join thresholds using (site_id)
group by all
