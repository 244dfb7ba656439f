"""IEEE C37.118 synchrophasor frames, as of 2005 and 2011, with configuration frame 2."""
