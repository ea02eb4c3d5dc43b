-- One row per candidate with counts: vehicles over the five minutes in which all three of its
-- stations were wholly observed, in the last days that the warehouse has for any candidate.
-- Reads: lane_counts; candidates (candidates.sql).
with counts as not materialized (
    select station_id, lane, interval_start, whole_count(vehicles, coverage) as vehicles, observed
    from lane_counts
    where station_id in (select unnest([entry, exit_1, exit_2]) from candidates)
),

stations as (
    select
        station_id,
        interval_start,
        coalesce(sum(vehicles) filter (lane > 0), sum(vehicles)) as vehicles,
        max(lane) > 0 as has_lanes
    from counts
    where interval_start > (select max(interval_start) - to_days($days::integer) from counts)
    group by all
    having bool_and(observed and counts.vehicles is not null)
)

select
    candidates.entry,
    candidates.exit_1,
    candidates.exit_2,
    count(*) as intervals,
    bool_or(entry.has_lanes) as has_lane_counts,
    sum(entry.vehicles) as entry_vehicles,
    sum(main.vehicles) as exit_1_vehicles,
    sum(branch.vehicles) as exit_2_vehicles
from candidates
inner join stations as entry on candidates.entry = entry.station_id
inner join stations as main
    on candidates.exit_1 = main.station_id and entry.interval_start = main.interval_start
inner join stations as branch
    on candidates.exit_2 = branch.station_id and entry.interval_start = branch.interval_start
-- A mainline that counts nothing is a feed outage, whatever it says of being observed.
where entry.vehicles > 0 and main.vehicles > 0
group by all
