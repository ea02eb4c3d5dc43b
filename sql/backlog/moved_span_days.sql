-- One row per site and day that an end of the site's span has moved across: gaps need periods too.
-- Reads: spans.
with moves as (
    select site_id, data_from as one_end, coalesce(old_from, data_until) as other_end from spans
    union all
    select site_id, coalesce(data_until, old_from), old_until from spans
)

select
    site_id,
    unnest(generate_series(
        timezone($timezone, least(one_end, other_end))::date,
        timezone($timezone, greatest(one_end, other_end) - interval 1 second)::date,
        interval 1 day
    ))::date as day
from moves
where one_end != other_end
