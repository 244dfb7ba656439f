import re
import tomllib

from n1services.config import load_config
from n1services.config.loading import section_types
from tests.deploy.plain import DEPLOY


def test_every_commented_setting_can_be_turned_on_and_its_numbers_are_the_defaults(tmp_path):
    shipped = (DEPLOY / "n1.toml").read_text()
    (tmp_path / "n1.toml").write_text(turned_on := re.sub(r"(?m)^#(?=\S)", "", shipped))
    before, after = (load_config(folder / "n1.toml", env={}) for folder in (DEPLOY, tmp_path))
    numbers = 0
    for key, table in tomllib.loads(turned_on).items():
        kind = section_types()[key]
        pairs = (
            [(table[name], each) for name, each in before.named(kind).items()]
            if kind.named
            else [(table, before[kind])]
        )
        for values, section in pairs:
            for name in (name for name, value in values.items() if isinstance(value, float)):
                assert getattr(section, name) == values[name], name
                numbers += 1
    assert numbers and after[section_types()["kafka"]].uses_sasl
