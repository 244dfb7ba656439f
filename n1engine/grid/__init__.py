"""From files to a grid and its operating state."""
