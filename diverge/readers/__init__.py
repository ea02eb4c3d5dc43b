"""From a file's bytes to batches of lane counts. `scan.read_lane_counts` lists the steps."""
