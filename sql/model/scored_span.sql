-- One row: the days of a site's out-of-sample usable periods, and the part of them within the band.
-- Reads: residuals.
select
    min(local_time)::date as first_day,
    max(local_time)::date as last_day,
    avg((abs(z_b_1) <= $z)::integer + (abs(z_b_2) <= $z)::integer) / 2 as coverage
from residuals
where site_id = $site_id and status = 'ok' and not in_sample
