"""The planner's first page and the README's first screen, run as they are written but for their accuracy."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from n1services.cli import main

ROOT = Path(__file__).parents[2]
# Rare risks take most of the time, and the page speaks of none.
QUICKER = {
    "screen": ["--floor", "0.01", "--safe-durations", "alerted"],
    "study": ["--floor", "0.01", "--leading", "2", "--rel-error", "0.2"],
    "advise": ["--floor", "0.01"],
}
pytestmark = pytest.mark.slow


def test_the_first_page_leads_from_a_log_to_a_study_and_its_advice(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples" / "planner", tmp_path / "examples" / "planner")
    monkeypatch.chdir(tmp_path)
    blocks, said = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "planner.md").read_text(), re.DOTALL), {}
    for line in "".join(blocks).splitlines():
        words = shlex.split(line)
        words += QUICKER.get(words[1], [])
        assert main(words[1:]) == 0, line
        said[words[1]] = capsys.readouterr().out

    assert "3 emergency" in said["screen"]
    assert "168 states" in said["study"] and "overloads a year" in said["study"]
    assert "reinforcement" in (tmp_path / "week.html").read_text()
    assert re.search(r"(?i)raise", said["advise"])

    shown = re.search(r"```console\n\$ (.*?)\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert f"{shown[1]}\n" in blocks[0]
    for line, level, risk, margin in re.findall(r"\d   (\S+) +(\w+) +([\d.]+)% ±([\d.]+)", shown[2]) or [None]:
        found = re.search(rf" {line} +{level} +([\d.]+)%", said["screen"])
        assert float(found[1]) == pytest.approx(float(risk), abs=2 * float(margin))
