"""Each run is a new process that calls one small kernel."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import n1engine

SCRIPT = """
import json, pickle, resource, signal, sys
import numpy as np
from n1engine.compiled.random import fill_normal

def refuse(*_, **__):
    raise AssertionError("unpickled")

pickle.loads = pickle.load = refuse
if len(sys.argv) > 1:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
values = np.empty(500, np.float32)
fill_normal(np.uint64(1), 500, values)
print(json.dumps({"sum": float(values.sum()), "loaded": bool(fill_normal.stats.cache_hits)}))
"""


def run(folder, *arguments):
    environment = os.environ | {"N1_CACHE_DIR": str(folder)}
    done = subprocess.run([sys.executable, "-c", SCRIPT, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"said": done.stderr}


@pytest.mark.slow
def test_a_kernel_is_loaded_without_unpickling_and_a_damaged_one_is_replaced(tmp_path):
    first = run(tmp_path)
    assert (first["loaded"], first["said"]) == (False, "")
    assert run(tmp_path) == first | {"loaded": True}
    for number, path in enumerate(sorted(tmp_path.iterdir())):
        content = path.read_bytes()
        path.write_bytes(content[:99] if number % 2 else content[:-9] + bytes([content[-9] ^ 1]) + content[-8:])
    mended = run(tmp_path)
    assert (mended["sum"], mended["loaded"], mended["said"].count("damaged")) == (first["sum"], False, 1)
    assert run(tmp_path) == first | {"loaded": True}


@pytest.mark.parametrize("trouble", ["no room", "not a folder"])
@pytest.mark.slow
def test_a_cache_that_cannot_be_written_costs_only_a_warning(tmp_path, trouble):
    (tmp_path / "file").touch()
    found = run(tmp_path, "full") if trouble == "no room" else run(tmp_path / "file" / "cache")
    assert found["said"].count("Set N1_CACHE_DIR") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.slow
def test_an_edit_invalidates_the_kernels_that_depend_on_it_at_any_depth(tmp_path):
    package = tmp_path / "n1engine"
    shutil.copytree(Path(n1engine.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "a" / "b").mkdir(parents=True)
    head = "from n1engine.compiled.jit import kernel\n"
    files = {
        "factor.py": "FACTOR = 2\n",
        "a/b/inner.py": f"{head}from n1engine.factor import FACTOR\n@kernel\ndef inner(x): return x * FACTOR + 0\n",
        "outer.py": f"{head}from n1engine.a.b import inner\n@kernel\ndef outer(x): return inner.inner(x) + 0\n",
        "unrelated.py": "OTHER = 1\n",
    }

    def after(name="", old="", new=""):
        for each, text in files.items():
            files[each] = text.replace(old, new) if each == name else text
            (package / each).write_text(files[each])
        script = "from n1engine.outer import outer; print(outer(10), len(outer.stats.cache_hits))"
        environment = os.environ | {"N1_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True).split()

    assert after() == ["20", "0"]
    assert after("unrelated.py", "1", "2") == ["20", "1"]
    assert after("factor.py", "2", "3") == ["30", "0"]
    assert after("a/b/inner.py", "+ 0", "+ 1") == ["31", "0"]
    assert after("outer.py", "+ 0", "+ 5") == ["36", "0"]
