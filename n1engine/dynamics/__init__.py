"""From a grid to its swing system, modes and unit responses: the work done once for a topology."""
