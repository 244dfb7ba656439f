"""Seeded damage to a sound file or message. `N1_FUZZ=20` runs twenty times the cases."""

import os
import random
import re

NUMBERS = b"0 -0 -1 1 2 3 4 0.5 1e-9 1e-300 5e-324 1e9 1e30 1e300 -1e300 1e999 NaN Inf -Infinity 1,5 1_0 0x10".split()
NUMBERS += [b"9" * 5000, b"9" * 20, b"", "٣".encode(), "²".encode()]
SIGNS = [bytes([byte]) for byte in b"[](){}'\"\\/%#;,:=.^*-+|\t\n\r\f\0\x1a\x80\xff "]
SIGNS += [b"...", b"\xef\xbb\xbf", b"\xff\xfe", b"\xed\xa0\x80", b"\\ud800", b"null", b"true", b"[" * 3000, b"(" * 3000]
SIGNS += [b"-" * 20_000, b"{a=" * 2000, b"x" * 200_000]
_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")


def mutants(sound, count, words=()):
    """Half have only other numbers, which get past the syntax and try what lies behind it."""
    for seed in range(count * int(os.environ.get("N1_FUZZ", "1"))):
        chance, data = random.Random(seed), sound
        for _ in range(chance.choice((1, 1, 2, 4))):
            data = _other_number(data, chance) if seed % 2 else _damaged(data, chance, words)
        yield seed, data


def _other_number(data, chance):
    if not (numbers := list(_NUMBER.finditer(data))):
        return data
    found = chance.choice(numbers)
    return data[: found.start()] + chance.choice(NUMBERS) + data[found.end() :]


def _damaged(data, chance, words):
    at, lines = chance.randint(0, len(data)), data.splitlines(keepends=True) or [b""]
    line = chance.randrange(len(lines))
    match chance.randrange(8):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + data[at + chance.randint(1, 12) :]
        case 2:
            return data[:at] + chance.randbytes(1) + data[at + 1 :]
        case 3:
            return b"".join(lines[:line] + lines[line + 1 :])
        case 4:
            return b"".join([*lines[:line], chance.choice([*lines, *words]), *lines[line:]])
        case 5:
            return data + chance.choice([*words, *SIGNS])
    return data[:at] + chance.choice([*SIGNS, *words]) + data[at:]
