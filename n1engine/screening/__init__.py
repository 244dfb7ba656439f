"""Evaluating a state, and what is kept from one state to the next."""
