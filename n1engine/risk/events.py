"""The events whose risks are estimated."""

GLOBAL_THRESHOLDS_S = (0.0, 0.5, 5.0, 10.0)

# Events are numbered: the global rows, then these two, then one for each branch row.
FAULT, TRANSFORMER, FIRST_ELEMENT = range(len(GLOBAL_THRESHOLDS_S), len(GLOBAL_THRESHOLDS_S) + 3)

LEADING = 10  # faults, and elements, whose risks must meet the relative error
