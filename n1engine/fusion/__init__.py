"""From raw measurements to one consistent operating state."""

from n1engine.fusion.estimator import Estimate, Estimator
from n1engine.fusion.readings import Kind, Readings

__all__ = ["Estimate", "Estimator", "Kind", "Readings"]
