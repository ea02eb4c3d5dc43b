-- One row per chosen site whose periods have changed: the local time from which to trace its queues
-- again, which is the start of its first changed day or of a queue that runs into that.
-- Reads: site_state, queues; chosen_sites (the caller).
select
    site_id,
    least(
        greatest(changed_from, date '1900-01-01')::timestamp,
        min(queues.local_time) filter (local_end >= changed_from)
    ) as since
from site_state
semi join chosen_sites using (site_id)
left join queues using (site_id)
where changed_from is not null
group by site_id, changed_from
