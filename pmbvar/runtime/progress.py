"""A progress bar that appears only once the work has proved to be long, or lines for a log."""

import sys
import threading
import warnings
from time import monotonic

from tqdm import TqdmWarning

with warnings.catch_warnings(action="ignore", category=TqdmWarning):  # a notebook with no widgets
    from tqdm.auto import tqdm

PATIENCE = 1.5  # seconds
BETWEEN_LINES = 15.0


class Progress(tqdm):
    """A bar in a terminal or a notebook, and elsewhere a line now and then.

    A `total` of None shows activity only.
    """

    monitor_interval = 0  # no thread of its own

    def __init__(self, label: str, total: int | None, enabled: bool = True) -> None:
        hidden = None if enabled else True
        super().__init__(desc=label, total=total, disable=hidden, delay=PATIENCE, miniters=1)
        self._label, self._writes_lines = label, enabled and self.disable
        self._began = self._written = monotonic()

    def update(self, n: float | None = 1) -> bool | None:
        if not self._writes_lines:
            return super().update(n)
        with self.get_lock():
            self.n += n
            if (now := monotonic()) - self._written >= BETWEEN_LINES:
                done = f"{self.n:,} of {self.total:,}" if self.total else "still at work"
                line = f"{self._label}: {done} after {now - self._began:.0f} s."
                print(line, file=sys.stderr, flush=True)
                self._written = now
        return None


Progress.set_lock(threading.RLock())  # tqdm's own is a semaphore, which a killed worker would leak
