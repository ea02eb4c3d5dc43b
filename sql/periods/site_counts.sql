-- One row per site and lane count of the days being derived.
-- Reads: lane_counts; site_days (backlog.py); station_roles (site_frames.py).
select
    site_days.site_id,
    site_days.day,
    station_roles.role as station_role,
    counts.station_id,
    counts.lane,
    counts.interval_start,
    counts.local_time,
    counts.interval_minutes,
    if(counts.coverage > 0, counts.vehicles, null) as vehicles,
    counts.coverage,
    counts.occupancy,
    counts.speed_mph,
    counts.observed,
    if(
        counts.lane > 0,
        whole_count(counts.vehicles, counts.coverage) * 60 / counts.interval_minutes,
        null
    ) as lane_vph
from site_days
inner join station_roles using (site_id)
inner join lane_counts as counts
    on station_roles.station_id = counts.station_id and site_days.day = counts.local_time::date
where
    counts.local_time >= $first_day::date
    and counts.local_time < $last_day::date + 1
    and counts.interval_start >= site_days.data_from
    and counts.interval_start < site_days.data_until
