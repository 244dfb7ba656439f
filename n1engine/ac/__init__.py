"""The nonlinear AC simulator: classical machines on the full network equations."""
