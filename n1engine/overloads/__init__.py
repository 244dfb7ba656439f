"""From faults of given duration and noise to the time that each element spends overloaded."""
