"""The package, built and installed outside the checkout as a user would install it."""

import json
import os
import re
import shutil
import site
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
SOURCES = ("pyproject.toml", "README.md", "requirements.txt", ".gitignore", "deploy", "n1engine", "schemas", "services")
PRIVATE = ("north.raw", "deploy/.env", "deploy/grids/north.raw", "deploy/secrets/password")
PACKAGES = ("n1engine", "n1schemas", "n1services")
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def files(folder):
    paths = [path for package in PACKAGES for path in (folder / package).rglob("*") if path.is_file()]
    return {path.relative_to(folder): path.read_bytes() for path in paths if "__pycache__" not in path.parts}


def n1(installed, *words, **env):
    # Without `site`, no .pth file leads back to the checkout; the dependencies are still those of this environment.
    env = os.environ | env | {"PYTHONPATH": os.pathsep.join([str(installed), *site.getsitepackages()])}
    return call(sys.executable, "-S", installed / "bin/n1", *words, env=env, cwd=installed.parent)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """With the files that a user leaves in one."""
    folder = tmp_path_factory.mktemp("clone")
    for path in [*(ROOT / name for name in SOURCES), *ROOT.glob("LICENSE*")]:
        (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
    for name in PRIVATE:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("private")
    return folder


@pytest.fixture(scope="module")
def sdist(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "hatchling", "build", "--target", "sdist", "--directory", folder, cwd=clone)
    return folder / f"n1stream-{VERSION}.tar.gz"


@pytest.fixture(scope="module")
def from_wheel(sdist):
    folder = sdist.parent
    call(*PIP, "wheel", *OFFLINE, "--no-cache-dir", "--wheel-dir", folder, sdist)
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", folder / "installed", *folder.glob("*.whl"))
    return folder / "installed"


def test_the_images_tags_are_the_packages_version():
    for name in "deploy/Dockerfile", "deploy/compose.yaml", "deploy/kustomization.yaml", "docs/deployment.md":
        assert set(re.findall(r"(?:n1stream:|newTag: )(\d\S*)", (ROOT / name).read_text("utf-8"))) == {VERSION}, name


@pytest.mark.slow
def test_the_sdist_holds_what_a_deployment_needs_and_none_of_the_users_files(sdist):
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert {"requirements.txt", "deploy/compose.yaml", "schemas/asyncapi.json"} <= names
    assert names.isdisjoint(PRIVATE)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.external
def test_a_git_url_installs_the_same_typed_packages_as_a_wheel(clone, from_wheel, tmp_path):
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "A copy"]):
        call("git", "-c", "user.name=test", "-c", "user.email=test@example.org", *words, cwd=clone)
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", tmp_path, f"git+{clone.as_uri()}")
    assert files(tmp_path) == files(from_wheel)
    assert {path.name for path in from_wheel.iterdir() if path.suffix != ".dist-info"} == {"bin", *PACKAGES}
    assert all((from_wheel / package / "py.typed").exists() for package in PACKAGES)


@pytest.mark.slow
def test_a_study_runs_from_a_wheel_in_several_processes(from_wheel, tmp_path):
    profile = tmp_path / "load.csv"  # long enough for two batches
    hours = [f"2026-01-{1 + hour // 24:02}T{hour % 24:02}:00,{0.5 + hour / 1000}" for hour in range(264)]
    profile.write_text("\n".join(["time,load_scale", *hours]))
    quick = "--noise", 0, "--horizon", 1, "--floor", 0.01, "--leading", 0, "--bank-mb", 64, "--no-resume"
    words = "study", "ieee118", "--profile", profile, "--threads", 2, "--json", *quick
    done = n1(from_wheel, *words, PYTHONPROFILEIMPORTTIME="1")  # each process lists what it imports
    report = json.loads(done.stdout)
    assert (report["status"], report["version"], report["hours"]) == ("ok", VERSION, 264)
    assert done.stderr.count(" n1engine.planning.workers\n") == 3


@pytest.mark.external
def test_the_demo_runs_from_a_wheel(from_wheel):
    output = n1(from_wheel, "demo", "--seconds", 10, "--http-port", 0).stdout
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
