-- One row per site: the span of its stations' data now, and as its periods were last derived.
-- Reads: station_roles.
with spans as (
    select
        station_roles.site_id,
        min(detector_health.data_from) as data_from,
        max(detector_health.data_until) as data_until
    from station_roles
    left join detector_health using (station_id)
    group by all
)

select
    site_id,
    spans.data_from,
    spans.data_until,
    site_state.data_from as old_from,
    site_state.data_until as old_until
from spans
inner join site_state using (site_id)
