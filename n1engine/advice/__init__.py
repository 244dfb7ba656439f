"""The least redispatch that makes a state safe, verified by screening it."""
