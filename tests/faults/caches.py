"""Damaged copies of the cache of compiled kernels. Only small kernels are touched, since they compile in seconds."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

from n1engine.compiled import store

_SMALL_BYTES = 17_000
_OWN_MOUNTS = ("unshare", "--user", "--map-root-user", "--mount")
# The copy moves to a disk that only the worker sees, and the rest of that is filled.
_FILL = """set -e; mount -t tmpfs -o size=$(($(du -sk "$0" | cut -f1) + 1024))k tmpfs "$N1_CACHE_DIR"
cp "$0"/* "$N1_CACHE_DIR"; cat /dev/zero > "$N1_CACHE_DIR/filler" 2>/dev/null || true; exec "$@" """


def copy_cache(parent):
    """A copy, and its small kernels."""
    folder = Path(tempfile.mkdtemp(prefix="cache-", dir=parent))
    copies = [Path(shutil.copy(each, folder)) for each in sorted(store.folder().glob("*.kernel"))]
    return folder, [each for each in copies if each.stat().st_size < _SMALL_BYTES]


def corrupt(file, chance):
    whole = file.read_bytes()
    at = chance.randrange(len(whole))
    flipped = whole[:at] + bytes([whole[at] ^ 1 << chance.randrange(8)]) + whole[at + 1 :]
    file.write_bytes(chance.choice([b"", whole[:at], flipped, chance.randbytes(len(whole))]))


@functools.cache
def _may_mount():
    probe = [*_OWN_MOUNTS, "mount", "-t", "tmpfs", "tmpfs", tempfile.gettempdir()]
    return bool(shutil.which("unshare")) and subprocess.run(probe, capture_output=True).returncode == 0


def on_a_full_disk(folder):
    """Options for `spawn`. Where users may not mount, a limit on the size of files makes the writes fail instead."""
    if _may_mount():
        disk = tempfile.mkdtemp(prefix="disk-", dir=folder.parent)
        return {"env": {"N1_CACHE_DIR": disk}, "launcher": [*_OWN_MOUNTS, "sh", "-c", _FILL, str(folder)]}
    return {"env": {"N1_CACHE_DIR": str(folder)}, "launcher": ["sh", "-c", 'ulimit -f 16; exec "$@"', "sh"]}
