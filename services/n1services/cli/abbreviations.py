"""Abbreviations of flags that the first release took, and that later flags would have made ambiguous."""

from collections.abc import Iterator, Sequence

# By command: each flag's shortest form.
_SHORTEST = {
    "screen": {"--faults": "--fa", "--contingencies": "--co", "--max-samples": "--max", "--seed": "--se"},
    "inspect": {"--contingencies": "--c", "--slack": "--s"},
    "run": {
        "--kafka": "--k",
        "--prefix": "--p",
        "--broker-port": "--b",
        "--alertmanager": "--a",
        "--faults": "--fa",
        "--max-samples": "--max",
    },
}


def spelt_out(words: Sequence[str]) -> Iterator[str]:
    """The command line, which starts with the command."""
    flags = _SHORTEST.get(words[0], {}) if words else {}
    for word in words:
        name, equals, value = word.partition("=")
        full = (flag for flag, shortest in flags.items() if flag.startswith(name) and name.startswith(shortest))
        yield next(full, name) + equals + value
