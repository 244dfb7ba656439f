"""Runs a script in a child process, so that a native crash, a hang or a lack of memory costs one answer, not a service.

The script defines `serve(parent: Pipes)`. Messages are bytes, on anonymous pipes. The thread that asks also writes and
reads, and so does the child's main thread, since each hand-over between threads would add to a state's latency.
"""

import contextlib
import importlib.util
import math
import os
import re
import select
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import IO

from n1services.runtime.memory_guard import guard

_LENGTH_BYTES = 8
_WATCHDOG_INTERVAL_S = 0.2
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Any other variable may hold a secret.
_PASSED_ON = re.compile(
    r"PATH|HOME|LANG|LC_.*|TMPDIR|XDG_CACHE_HOME|N1_CACHE_DIR|NUMBA_.*|PYTHON.*|(DY)?LD_LIBRARY_PATH"
    r"|SYSTEMROOT|TEMP|USERPROFILE|LOCALAPPDATA"
)


def quiet_env() -> dict[str, str]:
    """The environment of a child that works in the background: on one thread, and without our secrets."""
    return {name: value for name, value in os.environ.items() if _PASSED_ON.fullmatch(name)} | _ONE_THREAD


class ChildLost(Exception):
    """The child process has ended. The text says how, as the rest of a sentence about it."""


class PipeClosed(EOFError):
    """The other process has gone."""


@dataclass(frozen=True)
class Pipes:
    """One end of the connection between a parent and its child."""

    incoming: IO[bytes]
    outgoing: IO[bytes]

    def send(self, message: bytes) -> None:
        self.outgoing.write(len(message).to_bytes(_LENGTH_BYTES) + message)
        self.outgoing.flush()

    def receive(self) -> bytes:
        """Raises PipeClosed once the other end has gone."""
        return self._read(int.from_bytes(self._read(_LENGTH_BYTES)))

    def _read(self, size: int) -> bytes:
        if len(found := self.incoming.read(size)) < size:
            raise PipeClosed
        return found


class ChildProcess:
    """The parent's side. One thread at a time may ask; any may notify the child, or end it."""

    def __init__(
        self, script: Path, env: Mapping[str, str] | None = None, niceness: int = 0, memory_share: float = 0.9
    ) -> None:
        """`niceness` is added to ours. The child is ended when its container has used `memory_share` of its limit."""
        command = sys.executable, "-P", "-m", __name__, str(script)  # -P: import nothing from the working folder
        group = None if sys.platform == "win32" else 0  # in a group of its own, Ctrl-C does not reach it
        pipe = subprocess.PIPE
        try:
            self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=env, process_group=group)
        except OSError as error:
            raise ChildLost(f"could not be started ({error.strerror})") from None
        assert self.process.stdin and self.process.stdout
        self._pipes, self._using_pipes = Pipes(self.process.stdout, self.process.stdin), threading.Lock()
        self._notices: deque[bytes] = deque()
        self._deadline, self._hung = math.inf, False
        if niceness and hasattr(os, "setpriority"):
            os.setpriority(os.PRIO_PROCESS, self.process.pid, min(19, os.getpriority(os.PRIO_PROCESS, 0) + niceness))
        threading.Thread(target=self._watchdog, name="child-watchdog", daemon=True).start()
        guard(self.is_running, self.process.kill, memory_share)

    def is_running(self) -> bool:
        return self.process.poll() is None

    def ask(self, request: bytes | None, patience_s: float) -> bytes:
        """Send the request, if there is one, and return the child's next message. A child that is too slow is ended."""
        # A pipe that the watchdog has closed raises ValueError.
        with self._using_pipes, contextlib.suppress(EOFError, OSError, ValueError):
            self._deadline = time.monotonic() + patience_s
            try:
                self._send_notices()
                if request is not None:
                    self._pipes.send(request)
                return self._pipes.receive()
            finally:
                self._deadline = math.inf
        status = self.end()
        if self._hung:
            raise ChildLost(f"gave no answer in {patience_s:g} s, and was ended")
        how = (signal.strsignal(-status) or "").lower() if status < 0 else f"exit status {status}"
        raise ChildLost(f"ended ({how})")

    def notify(self, notice: bytes) -> None:
        """Send a few bytes that need no answer: soon, and before the next request. Safe in a finalizer."""
        self._notices.append(notice)

    def end(self) -> int:
        """Returns its exit status."""
        self.process.kill()
        return self.process.wait()

    def _send_notices(self) -> None:
        while self._notices:
            self._pipes.send(self._notices.popleft())

    def _watchdog(self) -> None:
        """Ending a child that hangs also frees the thread that waits on its pipes."""
        while self.is_running():
            if time.monotonic() > self._deadline:
                self._hung = True
                self.process.kill()
            elif self._notices and self._using_pipes.acquire(blocking=False):
                with contextlib.suppress(OSError):
                    self._send_notices()
                self._using_pipes.release()
            time.sleep(_WATCHDOG_INTERVAL_S)
        with self._using_pipes, contextlib.suppress(OSError):
            self._pipes.incoming.close()
            self._pipes.outgoing.close()


def _run_as_child(script: str) -> None:
    # A service manager signals both processes; the parent decides when the work in hand has had its time.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    with contextlib.suppress(OSError):  # where memory runs out, Linux should end this rather than a service
        Path("/proc/self/oom_score_adj").write_text("1000")
    parent = Pipes(sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb"))
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that no library's print can pass for an answer
    if hasattr(select, "poll"):  # elsewhere, it ends when it next uses a pipe
        threading.Thread(target=_end_with_parent, daemon=True).start()
    # Python's own shutdown would close the pipes first, and the parent would end it before it had an exit status.
    try:
        _load(script).serve(parent)
    except (PipeClosed, BrokenPipeError):
        pass
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _load(script: str) -> ModuleType:
    """Loaded by its path, the script does not bring in the service whose package it lies in."""
    spec = importlib.util.spec_from_file_location(Path(script).stem, script)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _end_with_parent() -> None:
    """Sleeps until the parent's pipe closes, which the main thread would not notice in the midst of its work."""
    hang_up = select.poll()
    hang_up.register(sys.stdin, select.POLLHUP)
    hang_up.poll()
    os._exit(0)


if __name__ == "__main__":
    _run_as_child(sys.argv[1])
