"""What starts work: the Prefect flow, its schedule and the command line."""
