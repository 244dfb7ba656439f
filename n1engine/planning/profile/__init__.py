"""Profiles: tables of load, dispatch and outages over time."""

from n1engine.planning.profile.reader import read_profile

__all__ = ["read_profile"]
