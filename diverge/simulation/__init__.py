"""A SUMO scenario of a diverge with a bifurcating lane. Needs the `sumo` extra to run."""
