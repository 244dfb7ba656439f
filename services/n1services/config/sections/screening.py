from typing import ClassVar

from n1engine.settings import Settings
from n1services.config.section import Section

SERVICE_DEFAULTS = {"floor": 1e-4, "safe_durations": "alerted"}


class ScreeningSection(Section, Settings):
    """How every grid is [screened](screening.md). Each key is also a flag of `n1 screen`, such as `--rel-error`.

    The services have other defaults for two: `floor` is 1e-4, and `safe_durations` is `alerted`.
    """

    key: ClassVar[str] = "screening"
