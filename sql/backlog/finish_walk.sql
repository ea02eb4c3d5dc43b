-- Marks a site's predictions as up to date.
update site_state
set changed_from = null, shortfall = $shortfall
where site_id = $site_id
