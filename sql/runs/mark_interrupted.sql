-- A run that holds the lock knows that no other is still going.
update runs
set outcome = 'interrupted', message = 'The process was stopped; the next run took up its work.'
where outcome = 'running'
