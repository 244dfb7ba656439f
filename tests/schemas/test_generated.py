import json
import re
from pathlib import Path

import jsonschema
import pytest

from n1schemas import DeadLetter, Snapshot
from n1schemas.generate import files
from n1schemas.topics import TOPICS

FOLDER = Path(__file__).parents[2] / "schemas"


def test_the_generated_files_match_the_messages():
    saved = {path.relative_to(FOLDER).as_posix(): path.read_text(encoding="utf-8") for path in FOLDER.rglob("*.json")}
    assert saved == files(), "run `make generate`"


def test_the_asyncapi_file_leads_to_a_valid_schema_for_every_topic():
    document = json.loads((FOLDER / "asyncapi.json").read_text(encoding="utf-8"))
    for topic in TOPICS:
        (message,) = document["channels"][topic.name]["messages"].values()
        schema = json.loads((FOLDER / message["payload"]["$ref"]).read_text(encoding="utf-8"))
        jsonschema.Draft202012Validator.check_schema(schema)
        assert schema["properties"]["schema"]["const"] == message["name"]
    channels = {f"#/channels/{name}" for name in document["channels"]}
    assert {operation["channel"]["$ref"] for operation in document["operations"].values()} == channels


def test_every_field_is_described():
    schemas = [json.loads(text) for path, text in files().items() if path.startswith("json/")]
    parts = [part for schema in schemas for part in (schema, *schema.get("$defs", {}).values())]
    fields = {f"{part['title']}.{name}": field for part in parts for name, field in part["properties"].items()}
    assert [name for name, field in fields.items() if not field.get("description") and ".schema" not in name] == []


def test_the_dead_letters_schema_explains_every_reason():
    source = "".join(path.read_text("utf-8") for path in (FOLDER.parent / "services").rglob("*.py"))
    reasons = set(re.findall(r'(?:Refusal|NoPoints)\(\s*"(\w+)"', source))
    explained = re.findall(r"^([\w, ]+):", DeadLetter.model_fields["reason"].description, re.MULTILINE)
    assert reasons == set(", ".join(explained).split(", "))


def test_the_manuals_messages_are_valid():
    page = (FOLDER.parent / "docs/messages.md").read_text("utf-8")
    kinds = {topic.message.schema_name(): topic.message for topic in TOPICS}
    examples = [block.split("```")[0] for block in page.split("```json\n")[1:]]
    between_services = {"n1.state/1", "n1.task/1", "n1.result/1"}
    assert {json.loads(example)["schema"] for example in examples} == kinds.keys() - between_services
    for example in examples:
        kind = kinds[json.loads(example)["schema"]]
        jsonschema.validate(json.loads(example), kind.model_json_schema())
        assert kind.decode(example.encode()).schema_ == kind.schema_name()


@pytest.mark.parametrize(
    "change", [{"schema": "n1.snapshot/2"}, {"buses": [{"id": "1"}]}, {"branches": [{"id": "a", "limit_mva": 0}]}]
)
def test_the_json_schema_refuses_what_the_reader_refuses(change):
    schema = json.loads(files()["json/n1.snapshot.v1.json"])
    good = {"schema": "n1.snapshot/1", "grid": "g", "time": "2026-01-01T00:00:00Z", "added_later": 1}
    jsonschema.validate(good, schema)
    assert Snapshot.decode(json.dumps(good).encode()).grid == "g"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(good | change, schema)
    with pytest.raises(ValueError, match=next(iter(change))):
        Snapshot.decode(json.dumps(good | change).encode())
