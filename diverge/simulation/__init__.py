"""SUMO scenarios of a diverge and an off-ramp. They need the `sumo` extra to run."""
