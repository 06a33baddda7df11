"""A progress bar that appears only once the work has proved to be long."""

import threading
import warnings

from tqdm import TqdmWarning

with warnings.catch_warnings(action="ignore", category=TqdmWarning):  # a notebook with no widgets
    from tqdm.auto import tqdm

PATIENCE = 1.5  # seconds


class Progress(tqdm):
    """Shown in a terminal or a notebook. A `total` of None shows activity only."""

    monitor_interval = 0  # no thread of its own

    def __init__(self, label: str, total: int | None, enabled: bool = True) -> None:
        hidden = None if enabled else True
        super().__init__(desc=label, total=total, disable=hidden, delay=PATIENCE, miniters=1)


Progress.set_lock(threading.RLock())  # tqdm's own is a semaphore, which a killed worker would leak
