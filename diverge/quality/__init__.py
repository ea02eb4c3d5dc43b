"""Checks on the way in (detector health, lane counts) and on the way out (the release)."""
