-- Updates one row per file whose modification time changed while its contents did not.
update ledger
set seen_size = $size, seen_modified_ns = $modified_ns
where file = $file and is_current
