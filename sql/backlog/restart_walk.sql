-- Makes a site due for calibration from its first period.
update site_state
set changed_from = date '0001-01-01', shortfall = null
where site_id = $site_id
