"""What starts work: the Prefect flow, its schedule and the command line."""

import gc

from diverge.common import telemetry

telemetry.switch_off()
# Importing Prefect and Great Expectations makes millions of objects that all stay. At its default
# pace, the collector spends much of a run's start-up searching them.
gc.set_threshold(50_000)
