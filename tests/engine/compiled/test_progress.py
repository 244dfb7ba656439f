"""The progress of a compilation, as a process that is no terminal shows it."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
from n1engine.compiled.jit import kernel
from n1engine.compiled.progress import reporting_compilation
from n1services.cli.progress import progress_display

@kernel
def inner(x): return 2 * x

@kernel
def outer(x): return inner(x) + 1

@kernel
def unused(x): return x

heard = []
with progress_display() as display:
    def hear(stage, done, total):
        heard.append([done, total])
        display.show_compiling(stage, done, total)

    with reporting_compilation(hear):
        outer(1)
print(heard)
"""


@pytest.mark.slow
def test_kernels_are_counted_as_they_compile_and_cached_ones_are_silent(tmp_path):
    def run():
        environment = os.environ | {"N1_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout), done.stderr.splitlines()

    heard, said = run()
    assert heard == [[0, 3], [1, 3], [2, 3], [3, 3]]
    assert [line.split(".")[0] for line in said] == ["Compiling the engine"]
    assert run() == ([], [])
