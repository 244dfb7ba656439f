"""`n1 demo`, installed outside the checkout as a user would install it."""

import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCES = ("pyproject.toml", "README.md", "n1engine", "schemas", "services")
PACKAGES = ("n1engine", "n1schemas", "n1services")
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files(folder):
    paths = [path for package in PACKAGES for path in (folder / package).rglob("*") if path.is_file()]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.external
def test_the_demo_runs_from_a_wheel_and_a_git_url_installs_the_same(tmp_path):
    repository = tmp_path / "repository"
    repository.mkdir()
    for path in [*(ROOT / name for name in (*SOURCES, ".gitignore")), *ROOT.glob("LICENSE*")]:
        (shutil.copytree if path.is_dir() else shutil.copy)(path, repository / path.name)
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "A copy"]):
        call("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *words, cwd=repository)
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository)
    from_wheel, from_git = tmp_path / "from-wheel", tmp_path / "from-git"
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", from_wheel, *tmp_path.glob("*.whl"))
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", from_git, f"git+{repository.as_uri()}")
    assert files(from_git) == files(from_wheel) != {}
    assert {path.name for path in from_wheel.iterdir() if path.suffix != ".dist-info"} == {"bin", *PACKAGES}

    # Without `site`, no .pth file leads back to the checkout; the dependencies are still those of this environment.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(from_wheel), *site.getsitepackages()])}
    output = call(
        sys.executable, "-S", from_wheel / "bin/n1", "demo", "--seconds", 10, "--http-port", 0, env=env, cwd=tmp_path
    )
    raised, cleared = map(int, re.search(r"(\d+) alerts were raised and (\d+) cleared", output).groups())
    assert raised == cleared > 0
    assert all(words in output for words in ("ieee118/fault/", "trips", "Latency from measurement to ranking"))
    before, after = output.split("Line 34-37-1 trips.")
    assert re.search(r"emergency.*A trip of line 34-37-1 .*would overload.*line 35-36-1", before)
    waiting, following = after.split("The operator makes these moves")
    assert re.search(r"raised .*ieee118/overloaded/35-36-1", waiting)
    assert re.search(r"Plan verified for .*raise generator 36-1.*\(weakened, phase-to-ground, trip\)", waiting)
    assert not re.search(r"cleared .*ieee118/overloaded/", waiting)
    assert "cleared" in following
