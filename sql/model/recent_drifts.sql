-- One row per closed drift alert that ended within a week of its site's newest fit.
-- Reads: calibrations, alerts.
select site_id, message
from alerts
inner join (select site_id, max(window_last_day) as fitted_day from calibrations group by site_id)
    using (site_id)
where kind = 'drift' and not is_open and last_day > fitted_day - 7
order by site_id, first_day
