"""A simulated EMS, which plays a scenario as snapshots or as raw feeds."""
