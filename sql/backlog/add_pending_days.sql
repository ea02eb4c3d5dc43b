-- Adds the rows of site_days that are not pending yet.
insert into pending_days
select site_id, day from site_days
except
select site_id, day from pending_days
