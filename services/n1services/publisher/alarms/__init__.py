"""From rankings to alerts."""
