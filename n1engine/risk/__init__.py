"""From overload times to probabilities and their errors."""
