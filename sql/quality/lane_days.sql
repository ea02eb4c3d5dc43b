-- One row per station, lane and day: the evidence for its verdict.
-- Reads: intervals (intervals.sql); limits (health.py).
with lane_hours as (
    select
        station_id,
        lane,
        day,
        hour(local_time) as hour,
        is_judged,
        min(interval_start) as data_from,
        -- In UTC, where adding minutes needs no calendar.
        max(epoch_us(interval_start) + interval_minutes * 60_000_000::bigint) as data_until_us,
        sum(vehicles) filter (is_counted) as vehicles,
        sum(interval_minutes) as stored_minutes,
        sum(interval_minutes * coverage) filter (is_counted) as observed_minutes,
        sum(interval_minutes) filter (is_counted) as minutes,
        sum(interval_minutes) filter (is_counted and is_zero) as zero_minutes,
        sum(interval_minutes) filter (is_counted and (is_high or is_impossible)) as high_minutes,
        sum(interval_minutes) filter (is_counted and lacks_occupancy) as no_occupancy_minutes,
        max(vph) filter (is_counted) as peak_vph,
        bool_or(is_counted and (is_impossible or is_stuck)) as has_fault,
        bool_or(speed_mph is not null) as has_speed,
        min(occupancy) > 0 and min(occupancy) = max(occupancy) as is_constant
    from intervals
    group by all
),

lane_days as (
    select
        station_id,
        lane,
        day,
        min(data_from) as data_from,
        make_timestamptz(max(data_until_us)) as data_until,
        sum(vehicles) as vehicles,
        sum(stored_minutes)::integer as stored_minutes,
        coalesce(sum(observed_minutes) filter (is_judged), 0) as observed_minutes,
        (sum(minutes) filter (is_judged))::double as judged_minutes,
        coalesce(sum(zero_minutes) filter (is_judged), 0) / judged_minutes as zero_share,
        coalesce(sum(high_minutes) filter (is_judged), 0) / judged_minutes as high_share,
        coalesce(sum(no_occupancy_minutes) filter (is_judged), 0)
        / judged_minutes as no_occupancy_share,
        coalesce(sum(zero_minutes) * max(peak_vph) / 60, 0) as most_unseen_vehicles,
        count(*) filter (is_constant) as constant_hours,
        bool_or(has_fault) as has_fault,
        bool_or(has_speed) as has_speed
    from lane_hours
    group by all
)

select
    lane_days.station_id,
    lane_days.lane,
    lane_days.day,
    lane_days.data_from,
    lane_days.data_until,
    lane_days.vehicles,
    lane_days.stored_minutes,
    lane_days.judged_minutes,
    lane_days.observed_minutes / (60 * (limits.last_hour - limits.first_hour)) as observed_share,
    lane_days.zero_share,
    lane_days.high_share,
    lane_days.no_occupancy_share,
    coalesce(lane_days.zero_share >= if(
        bool_or(lane_days.has_speed) over (partition by lane_days.station_id, lane_days.day),
        limits.card_off_share,
        limits.ramp_card_off_share
    ), false) as is_card_off,
    coalesce(lane_days.high_share >= limits.high_share, false) as is_high_val,
    coalesce(lane_days.no_occupancy_share >= limits.no_occupancy_share, false) as is_blind,
    -- Only these lanes can hold a fault, so only they are sorted and searched for runs.
    (
        is_card_off or is_high_val or is_blind or lane_days.has_fault
        or lane_days.most_unseen_vehicles >= limits.silent_vehicles
        or lane_days.constant_hours >= limits.constant_minutes // 60 - 1
    ) as is_suspect
from lane_days
cross join limits
