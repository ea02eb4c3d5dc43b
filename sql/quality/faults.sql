-- One row per run of intervals in which a lane shows one fault.
-- A run never looks past its own day, so later data cannot change earlier results.
-- Reads: intervals (intervals.sql); lane_days (lane_days.sql); limits (health.py).
with suspects as (
    select
        intervals.station_id,
        intervals.lane,
        intervals.day,
        intervals.interval_start,
        intervals.local_time,
        intervals.interval_minutes,
        intervals.occupancy,
        intervals.is_impossible,
        intervals.is_stuck,
        intervals.is_zero,
        intervals.is_high and lane_days.is_high_val as is_high,
        intervals.lacks_occupancy and lane_days.is_blind as lacks_occupancy,
        lane_days.is_card_off,
        row_number() over lane_day as position,
        greatest(
            avg(intervals.vph) over (lane_day rows between 3 preceding and 1 preceding),
            avg(intervals.vph) over (lane_day rows between 1 following and 3 following)
        ) as adjoining_vph,
        -- Zeros form one run whatever their occupancy; other intervals, while it is unchanged.
        if(intervals.is_zero, -1, coalesce(intervals.occupancy, 0)) as reading,
        reading is distinct from lag(reading) over lane_day as starts_run
    from intervals
    inner join lane_days using (station_id, lane, day)
    where lane_days.is_suspect and intervals.is_counted
    window lane_day as (
        partition by intervals.station_id, intervals.lane, intervals.day
        order by intervals.interval_start
    )
),

runs as (
    select
        suspects.*,
        sum(starts_run::integer) over (partition by station_id, lane, day order by position) as run
    from suspects
),

long_runs as (
    select
        station_id,
        lane,
        day,
        run,
        bool_and(is_zero) and (
            bool_and(is_card_off)
            or (
                max(adjoining_vph) >= any_value(limits.silent_vph)
                and max(adjoining_vph) * sum(interval_minutes) / 60
                >= any_value(limits.silent_vehicles)
            )
        ) as is_silent,
        min(reading) > 0
        and sum(interval_minutes) >= any_value(limits.constant_minutes) as is_constant
    from runs
    cross join limits
    group by all
    having is_silent or is_constant
),

faulty as (
    select
        station_id,
        lane,
        day,
        runs.position,
        runs.interval_start,
        runs.local_time,
        runs.interval_minutes,
        case
            when runs.is_impossible then 'impossible_flow'
            when runs.is_stuck then 'stuck'
            when long_runs.is_silent then 'silent'
            when runs.is_high then 'high_occupancy'
            when runs.lacks_occupancy then 'no_occupancy'
            when long_runs.is_constant then 'constant'
        end as fault
    from runs
    left join long_runs using (station_id, lane, day, run)
    where fault is not null
),

episodes as (
    select
        faulty.*,
        position - row_number() over (
            partition by station_id, lane, day, fault order by position
        ) as episode
    from faulty
)

select
    station_id,
    lane,
    day,
    fault,
    min(interval_start) as fault_start,
    max(interval_start + to_minutes(interval_minutes)) as fault_end,
    arg_min(local_time, interval_start) as local_time,
    sum(interval_minutes)::integer as minutes,
    coalesce(sum(interval_minutes) filter (
        hour(local_time) between limits.first_hour and limits.last_hour - 1
    ), 0)::integer as judged_minutes
from episodes
cross join limits
group by station_id, lane, day, fault, episode
