import subprocess
import sys

import pytest

PROGRAM = """
import asyncio, time
from scipy import sparse
from scipy.sparse.linalg import splu
from n1services.runtime.jobs import JobThread

async def main():
    thread = JobThread("jobs")
    thread.start(lambda: splu(sparse.eye_array(3, format="csc")))
    factors = await thread.current
    thread.start(lambda: time.sleep(0.2))
    thread.close()
    await asyncio.sleep(0)
    return factors

kept = asyncio.run(main())
"""


@pytest.mark.slow
def test_a_factorisation_made_by_a_job_does_not_spoil_the_exit_status():
    ended = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, "")
