"""Studies over time: many states screened and summed up, and what would change their risks."""
