import logging

from n1services.runtime import logs


def test_progress_is_logged_at_its_start_and_end_and_every_few_seconds(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "n1services")
    progress = logs.ProgressLog()
    for done in range(8):
        monkeypatch.setattr(logs, "monotonic", lambda now=2.0 * done: now)
        progress("Compiling kernels", done, 7)
    lines = [(record.getMessage(), record.done, record.total) for record in caplog.records]
    assert lines == [("compiling kernels", done, 7) for done in (0, 3, 6, 7)]
