import re
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_python_examples_of_the_manual_run(capsys):
    examples = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/screening.md").read_text(), re.S)
    names = {}
    for example in examples:
        exec(example, names)
    assert capsys.readouterr().out.count(" safe ") == 3
    assert names["fault"].level == "emergency"
    assert names["curves"].probability[0, -1] > names["curves"].probability[0, 0]
