-- One row per station, lane and day: Caltrans' verdict, first match wins.
-- Reads: faults (faults.sql); lane_days (lane_days.sql); limits (health.py).
with day_faults as (
    select
        station_id,
        lane,
        day,
        sum(minutes) as minutes,
        sum(judged_minutes) filter (fault != 'constant') as judged_minutes,
        bool_or(fault = 'constant') as is_constant
    from faults
    group by all
)

select
    station_id,
    lane,
    day,
    lane_days.vehicles,
    lane_days.observed_share,
    lane_days.zero_share,
    lane_days.high_share,
    lane_days.no_occupancy_share,
    coalesce(day_faults.judged_minutes, 0) / lane_days.judged_minutes as fault_share,
    coalesce(day_faults.minutes, 0)::integer as fault_minutes,
    lane_days.data_from,
    lane_days.data_until,
    lane_days.stored_minutes,
    case
        when lane_days.observed_share = 0 then 'No Data'
        when lane_days.observed_share <= limits.insufficient_share then 'Insufficient Data'
        when lane_days.is_card_off then 'Card Off'
        when lane_days.is_high_val then 'High Val'
        when lane_days.is_blind or fault_share >= limits.intermittent_share then 'Intermittent'
        when day_faults.is_constant then 'Constant'
        else 'Good'
    end as status
from lane_days
left join day_faults using (station_id, lane, day)
cross join limits
