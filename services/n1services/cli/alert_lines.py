"""Alerts on a terminal."""

import re

from rich.console import Console
from rich.text import Text

from n1schemas import Alert

_STYLES = {"warning": "yellow", "emergency": "bold red", "overloaded": "bold magenta", "safe": "dim"}


def print_alert(console: Console, alert: Alert, sentence: bool = True) -> None:
    level = "" if alert.status == "cleared" else alert.level
    status = "shelved" if alert.shelved_until else alert.status
    line = Text(f"{alert.time:%H:%M:%S}Z  {status:<8}")
    line.append(f"{level:<11}", _STYLES[alert.level])
    kind = f"  ({alert.fault_kind})" if alert.fault_kind and not alert.further_kind else ""
    # Names come from grid files, and must not steer the terminal.
    line.append(re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", alert.alert_id + (f"  {alert.summary}" if sentence else kind)))
    console.print(line, soft_wrap=True, highlight=False)
