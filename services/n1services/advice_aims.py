"""What the configuration asks of a grid's plans, in the adviser and in `n1 advise --config` alike."""

from collections.abc import Sequence

from n1engine.errors import InputError
from n1engine.fault_kinds import KindName
from n1engine.settings import LEAST_WARNING, Settings
from n1services.config import Config
from n1services.config.sections.advice import AdviceSection
from n1services.config.sections.alerts import AlertsSection


def advised_kinds(config: Config, name: str, served: Sequence[KindName]) -> tuple[KindName, ...]:
    """Those of the grid's kinds of fault that its table of advice names: by default, all."""
    named = config.named(AdviceSection).get(name, AdviceSection()).fault_kinds
    if unknown := [kind for kind in named if kind not in served]:
        place, cause = config.place("advice", name, "fault_kinds"), f"the grid does not screen {unknown[0]}"
        raise InputError(place, cause, f"Choose from {', '.join(served)}, or add it to the grid's fault_kinds")
    return tuple(kind for kind in served if kind in (named or served))


def aims(config: Config, name: str, kinds: Sequence[Settings]) -> dict[str, float]:
    """The `target` and `headroom`. Nearer to the warning level or to a limit, the hysteresis would hold the alerts."""
    alerts, warning = config[AlertsSection], min(each.warning for each in kinds)
    return {
        "target": config.named(AdviceSection)[name].target or max(warning * (1 - 2 * alerts.hysteresis), LEAST_WARNING),
        "headroom": min(2.5 * alerts.overload_hysteresis, 0.5),
    }
