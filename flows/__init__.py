"""What starts work: the Prefect flow, its schedule and the command line."""

from diverge.common import telemetry

from . import garbage

telemetry.switch_off()
garbage.collect_seldom()
