"""Ends a helper process just before its container runs out of memory.

Linux would pick the helper too, but under Kubernetes it ends the whole container, with the service that should tell.
"""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

log = logging.getLogger(__name__)
CGROUPS, OWN_CGROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_INTERVAL_S = 0.02


def guard(is_running: Callable[[], bool], end: Callable[[], object], share: float = 0.9) -> None:
    """Watch from a thread while the helper runs. Without a limit under cgroup v2, there is nothing to do.

    What `share` leaves of the limit must be more than a process can touch between two looks.
    """
    try:
        own = next(line[4:] for line in OWN_CGROUP.read_text().splitlines() if line.startswith("0::/"))
        limit = int((CGROUPS / own / "memory.max").read_text())
    except (OSError, ValueError, StopIteration):
        return
    arguments = CGROUPS / own / "memory.stat", int(share * limit), is_running, end
    threading.Thread(target=_watch, args=arguments, name="memory-guard", daemon=True).start()


def _watch(usage: Path, most: int, is_running: Callable[[], bool], end: Callable[[], object]) -> None:
    while is_running():
        # Cached files count towards the limit too, but Linux drops those first.
        used = int(dict(line.split() for line in usage.read_text().splitlines())["anon"])
        if used > most:
            fields = {"used_mb": used >> 20, "allowed_mb": most >> 20}
            log.error("ending a helper process for lack of memory; raise the limit, or use more shards", extra=fields)
            end()
            return
        time.sleep(_INTERVAL_S)
