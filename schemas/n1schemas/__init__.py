"""Messages of n1stream."""
