"""The time and memory of `pmbvar outlook`, and its band for unemployment.

    python -m models.outlook FILE [FILE ...]

A FILE may be followed by options, in one quoted word. Memory is the peak over all the processes.
"""

import re
import shlex
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from pmbvar.briefing.record import read_record


def memory(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
    return 0


def measure(words: list[str], folder: Path) -> None:
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "pmbvar", "outlook", *words, "--output", folder])
    while process.poll() is None:
        peak = max(peak, memory(process))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(process.returncode)
    seconds, page = time.perf_counter() - began, (folder / "outlook.html").read_text("utf-8")
    print(f"{words[0]}: {seconds:.0f} s, {peak / 1e9:.2f} GB, a page of {len(page) / 1e3:.0f} kB")
    print(*re.findall(r"<li>(The (?:model is|chains).*?)</li>", page), sep="\n")
    latest = str(read_record(folder).levels["UNRATE"].last_valid_index())
    table = pd.read_csv(folder / "forecast.csv")
    table = table[(table["series"] == "UNRATE") & (table["time"] > latest)]
    for _, row in table[:1].iterrows():
        print(f"UNRATE in {row['time']}: 90% band from {row['5%']:.2f} to {row['95%']:.2f}")


if __name__ == "__main__":
    for given in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as temporary:
            measure(shlex.split(given), Path(temporary))
