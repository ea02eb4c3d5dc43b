"""From a table's text to lane counts: ids, times, numbers, duplicates, roll-up, file checks."""
