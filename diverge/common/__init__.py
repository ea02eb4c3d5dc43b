"""Small helpers that know nothing of roads: text, time zones, digests, progress."""
