-- One row per site whose stations have sent nothing for a whole day or more while others went on.
select
    site_id,
    timezone($timezone, data_until) as since,
    since::date as first_day,
    -- Not a stray row's day.
    (select max(day) from detector_health where observed_share > 0.1) as last_day
from site_state
where last_day > (since - interval 1 second)::date + 1
