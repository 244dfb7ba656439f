"""From probabilities to ranked, levelled rows."""
