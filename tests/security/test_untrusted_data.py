"""Nothing from a topic, a file or a cache is unpickled or evaluated."""

import ast
import pickle

import pytest

from n1schemas.topics import TOPICS
from n1services.runtime.checkpoints import Checkpoint
from tests.security.secured import ROOT

LOADERS = {"pickle", "_pickle", "cloudpickle", "dill", "joblib", "marshal", "shelve", "multiprocessing", "yaml"}
# The two ends of the pipes between a worker and its compute process.
OWN_PIPES = {
    "services/n1services/worker/compute.py": "pickle.loads(child.ask(packed, patience_s))",
    "services/n1services/worker/compute_main.py": "pickle.loads(parent.receive())",
}
# The pipes between a study and the processes that it starts. test_study.py checks that they open no socket.
OWN_POOL = "n1engine/planning/workers.py", "ProcessPoolExecutor"


def offences(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names if alias.name.split(".")[0] in LOADERS)
            case ast.ImportFrom(module=str(module)) if module.split(".")[0] in LOADERS:
                yield module
            case ast.Call(func=ast.Name(id="eval" | "exec" as name)):
                yield name
            case ast.Attribute(attr=name) | ast.alias(name=name) if name.endswith(("_pickle", "ProcessPoolExecutor")):
                yield name
            # numba's own cache is pickled.
            case ast.keyword(arg="allow_pickle" | "cache" as name, value=value) if ast.unparse(value) != "False":
                yield name


@pytest.mark.parametrize(
    "source",
    [
        "import pickle as p",
        "from multiprocessing.pool import Pool",
        "from concurrent.futures import ProcessPoolExecutor",
        "pandapower.from_pickle(path)",
        "np.load(path, allow_pickle=True)",
        "njit(cache=True)",
        "eval(text)",
    ],
)
def test_the_search_finds_each_way_in(source):
    assert len(list(offences(source))) == 1


@pytest.mark.slow
def test_the_source_unpickles_nothing_but_a_workers_own_pipes():
    paths = [path for folder in ("n1engine", "schemas", "services") for path in (ROOT / folder).rglob("*.py")]
    sources = {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    found = {(name, offence) for name, source in sources.items() for offence in offences(source)}
    assert found == {(name, "pickle") for name in OWN_PIPES} | {OWN_POOL}
    for name, loads in OWN_PIPES.items():
        calls = [ast.unparse(node) for node in ast.walk(ast.parse(sources[name])) if isinstance(node, ast.Call)]
        assert [call for call in calls if call.startswith(("pickle.load", "pickle.Unpickler"))] == [loads]


@pytest.mark.parametrize("kind", [Checkpoint, *(topic.message for topic in TOPICS)])
def test_a_pickle_on_a_topic_is_only_a_bad_message(kind):
    with pytest.raises(ValueError, match="Invalid JSON"):
        kind.decode(pickle.dumps({"schema": kind.schema_name()}))
