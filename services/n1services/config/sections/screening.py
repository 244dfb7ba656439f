from typing import ClassVar

from n1engine.settings import Settings
from n1services.config.section import Section

SERVICE_DEFAULTS = {"floor": 1e-4, "safe_durations": "alerted"}


class ScreeningSection(Section, Settings):
    """The screening options of `n1 screen --help`, with underscores for hyphens, for every grid.

    Two defaults differ: `floor` is 1e-4, and `safe_durations` is `alerted`.
    """

    key: ClassVar[str] = "screening"
