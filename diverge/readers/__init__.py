"""From a file's bytes to batches of lane counts.

To add a format, write a module whose `recognise` returns a `Layout` for its tables and None for
all others, and list it in `formats.FORMATS`. Unpacking, encodings, checks and roll-up are shared.
"""
