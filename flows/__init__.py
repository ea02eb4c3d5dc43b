"""What starts work: the Prefect flow, its schedule and the command line."""

from diverge import telemetry

telemetry.switch_off()
