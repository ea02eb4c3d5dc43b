"""What the analysts’ commands compute: queries, what-ifs, backtests and fits to class counts."""
