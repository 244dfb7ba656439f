"""From the files that users save to a grid: formats, side tables and repairs."""
