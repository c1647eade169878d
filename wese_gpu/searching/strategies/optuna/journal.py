"""The study's journal, which optuna-dashboard opens."""

from pathlib import Path
from typing import Any

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend, JournalFileBackend, JournalFileOpenLock

from wese_gpu.utils.files import writing


class Journal(BaseJournalBackend):
    """``study.log``, begun afresh and written a round at a time: Optuna would flush every trial."""

    def __init__(self, path: Path) -> None:
        self._path, self._unread, self._unwritten = path, list[Any](), list[Any]()
        with writing(path):
            for stale in (path, path.with_name(f"{path.name}.lock")):
                stale.unlink(missing_ok=True)
            self._file = JournalFileBackend(str(path), JournalFileOpenLock(str(path)))
        self._study = optuna.create_study(storage=JournalStorage(self), study_name="wese")

    def read_logs(self, log_number_from: int) -> list[Any]:
        """Its one reader always asks for what it has not yet seen."""
        unread, self._unread = self._unread, []
        return unread

    def append_logs(self, logs: list[Any]) -> None:
        self._unread += logs
        self._unwritten += logs

    def add(self, trials: list[optuna.trial.FrozenTrial]) -> None:
        """Write a round."""
        self._study.add_trials(trials)
        with writing(self._path):
            self._file.append_logs(self._unwritten)
        self._unwritten = []
