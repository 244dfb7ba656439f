"""Each line's fault rate and duration law, from a utility's log of faults and reclosures."""
