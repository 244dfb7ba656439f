"""The batches that a study has finished, on disk, so that the same study goes on after an interruption.

They are a cache, named by a digest of the inputs and of the engine's source. One that cannot be written or read costs
the time to screen it again, and nothing else.
"""

import contextlib
import hashlib
import json
import logging
import os
import shutil
import time
import zipfile
import zlib
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path

import numpy as np

from n1engine.compiled import store
from n1engine.planning.totals import Screened, Totals
from n1engine.ranking.study_report import StateSummary

log = logging.getLogger(__name__)

_ABANDONED_S = 30 * 86400
_PREFIX = "n1-study-"  # the folder may hold a user's own things too


class Checkpoint:
    def __init__(self, *inputs: object) -> None:
        digest = hashlib.sha256()
        for source in sorted(Path(store.__file__).parents[1].rglob("*.py")):
            digest.update(source.read_bytes())
        digest.update(_contents(inputs))
        studies = Path(os.environ.get("N1_STUDY_DIR") or store.folder() / "studies")
        self.folder, self._has_failed = studies / f"{_PREFIX}{digest.hexdigest()[:32]}", False

    def holds(self, batch: int) -> bool:
        return self.load(batch) is not None

    def load(self, batch: int) -> Screened | None:
        try:
            with (self.folder / f"{batch}.npz").open("rb") as file, np.load(file) as saved:
                texts = json.loads(saved["texts"].tobytes())
                unassessed = dict(zip(texts["reasons"], saved["unassessed"], strict=True))
                totals = Totals(saved["sums"], saved["peaks"], saved["peak_at"], unassessed, texts["warnings"])
                return Screened(totals, [StateSummary(**each) for each in texts["states"]], saved["risk"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def save(self, batch: int, screened: Screened) -> None:
        totals, draft = screened.totals, self.folder / f"{batch}.{os.getpid()}.npz"
        states = [asdict(each) for each in screened.states]
        texts = json.dumps({"reasons": list(totals.unassessed), "warnings": totals.warnings, "states": states})
        try:
            self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            np.savez_compressed(
                draft,
                sums=totals.sums,
                peaks=totals.peaks,
                peak_at=totals.peak_at,
                unassessed=np.array(list(totals.unassessed.values())),
                risk=screened.risk,
                texts=np.frombuffer(texts.encode(), np.uint8),
            )
            draft.replace(self.folder / f"{batch}.npz")
        except OSError as error:
            if not self._has_failed:
                cause = f"{self.folder.parent} cannot be written ({error.strerror})"
                log.warning("%s, so this study could not go on after an interruption. Set N1_STUDY_DIR.", cause)
            self._has_failed = True

    def remove(self) -> None:
        """This study's, and those that nobody has resumed for a month."""
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            for other in self.folder.parent.glob(_PREFIX + "[0-9a-f]" * 32):
                if other.stat().st_mtime < time.time() - _ABANDONED_S:
                    shutil.rmtree(other, ignore_errors=True)


def _contents(value: object) -> bytes:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    return b"|".join(map(_contents, value)) if isinstance(value, tuple) else repr(value).encode()
