"""Configuration: one TOML file, overridden by variables named N1_SECTION__KEY.

Each module in `sections` declares one table of the file, and is found by itself.
"""

from n1services.config.loading import Config, load_config

__all__ = ["Config", "load_config"]
