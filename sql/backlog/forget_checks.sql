-- Removes a site's lane-count checks. The release's checks may have a table of the same name.
delete from quality_checks where subject = $site_id and not starts_with(suite, 'release_')
