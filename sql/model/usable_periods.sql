-- One row per usable period of a site.
-- Reads: periods.
select local_time, total_vph, q_1, x_b_1, x_b_2
from periods
where site_id = $site_id and status = 'ok' and total_vph > 0 and x_b_1 + x_b_2 is not null
order by period_start
