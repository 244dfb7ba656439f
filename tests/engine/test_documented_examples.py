import re
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_python_examples_of_the_manual_run(capsys):
    examples = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python.md").read_text(), re.S)
    names = {}
    for example in examples:
        exec(example, names)
    assert names["faults"].probability[0] > 0 and names["faults"].id[0] in capsys.readouterr().out
    assert names["supposed"].faults[0].probability < names["fault"].probability
    assert names["fault"].level == "emergency"
    assert names["curves"].probability[0, -1] > names["curves"].probability[0, 0]
