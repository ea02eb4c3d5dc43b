-- One row per forecast, with its lanes summed, as the suite release_lane_forecasts sees it.
-- Reads: forecasts, lane_forecasts.
select
    site_id,
    forecasts.local_time::date as day,
    least(round(
        abs(sum(vph) - any_value(total_vph))
        + abs(coalesce(sum(vph) filter (role = 'feed_1'), 0) - any_value(feed_1_vph))
        + abs(coalesce(sum(vph) filter (role = 'feed_2'), 0) - any_value(feed_2_vph)),
        4
    ), 1) as group_error_vph,
    bool_and(coalesce(vph between greatest(vph_low, 0) and vph_high, false)) as has_bands
from forecasts
left join lane_forecasts using (site_id, period_start)
where forecasts.local_time >= $first_day::date and forecasts.local_time < $end_day::date
group by site_id, period_start, day
