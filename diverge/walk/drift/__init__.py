"""Drift: a lasting change in lane use at the same demand."""
