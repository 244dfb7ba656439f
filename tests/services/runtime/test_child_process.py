"""What a child process promises, with a script that runs each request as a line of Python."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from n1services.runtime.child_process import ChildLost, ChildProcess
from tests.support.deployment import PATIENCE_S, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks at processes in /proc")
SCRIPT = """
import os, time
from pathlib import Path

print("noise on import", flush=True)

def serve(parent):
    while True:
        if (value := eval(parent.receive(), globals(), {"parent": parent})) is not None:
            parent.send(str(value).encode())
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    return tmp_path / "script.py"


@pytest.fixture
def child(script):
    yield (made := ChildProcess(script, os.environ | {"GIVEN": "yes"}, niceness=3))
    made.end()


def test_long_messages_pass_whole_and_prints_go_to_standard_error(capfd, script):
    child = ChildProcess(script)
    text = "0123456789" * 100_000
    assert child.ask(f"print('noise', flush=True) or '{text}'".encode(), PATIENCE_S) == text.encode()
    child.end()
    assert tuple(capfd.readouterr()) == ("", "noise on import\nnoise\n")


def test_it_has_its_own_environment_and_priority_and_is_the_first_to_go_for_memory(child):
    assert child.ask(b"os.environ['GIVEN']", PATIENCE_S) == b"yes"
    assert int(child.ask(b"os.nice(0)", PATIENCE_S)) == min(19, os.nice(0) + 3)
    assert Path(f"/proc/{child.process.pid}/oom_score_adj").read_text() == "1000\n"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_for_the_service_leaves_it_running(child, number):
    child.ask(b"1", PATIENCE_S)
    child.process.send_signal(number)
    assert child.ask(b"1 + 1", PATIENCE_S) == b"2"


@pytest.mark.parametrize(
    ("request_", "how"),
    [
        (b"os._exit(3)", r"ended \(exit status 3\)"),
        (b"1 / 0", r"ended \(exit status 1\)"),
        (b"parent.outgoing.write(bytes(7) + b'9half') and parent.outgoing.flush() or os.abort()", "aborted"),
    ],
)
def test_its_end_is_told_at_every_later_request(child, request_, how):
    for each in (request_, b"1"):
        with pytest.raises(ChildLost, match=how):
            child.ask(each, PATIENCE_S)


@pytest.mark.parametrize("size", [1, 1_000_000], ids=["waiting to read", "waiting to write"])
def test_one_that_hangs_is_ended(child, size):
    child.process.send_signal(signal.SIGSTOP)
    with pytest.raises(ChildLost, match=r"gave no answer in 0\.1 s"):
        child.ask(b"1" * size, 0.1)
    assert not child.is_running()


async def test_a_notice_arrives_before_the_next_request_and_also_without_one(child, tmp_path):
    child.notify(b"os.environ.update(NOTICED='first')")
    assert child.ask(b"os.environ['NOTICED']", PATIENCE_S) == b"first"
    child.notify(f"Path('{tmp_path}/noticed').touch()".encode())
    await until((tmp_path / "noticed").exists, "the notice")


async def test_it_ends_with_its_parent_in_the_midst_of_its_work(script):
    parent = (
        "import os, sys; from pathlib import Path; from n1services.runtime.child_process import ChildProcess\n"
        "pid = ChildProcess(Path(sys.argv[1])).ask(b'parent.send(b\"%d\" % os.getpid()) or time.sleep(90)', 60)\n"
        "print(int(pid), flush=True); os._exit(0)"
    )
    status = Path(f"/proc/{int(subprocess.check_output([sys.executable, '-c', parent, script]))}/status")  # noqa: ASYNC221

    def has_ended():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    await until(has_ended, "the child to end", 20)
