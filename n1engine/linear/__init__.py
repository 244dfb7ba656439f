"""The linear simulator: a topology's modes and unit responses, and the trajectories that follow from them."""
