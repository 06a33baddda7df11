"""The time of a forecast round with 20 series, and of running it again with other conditions.

    python -m models.rounds

It is the manual's example, with five more series from the bundled monthly data.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pmbvar

REPEATS = 5


def seconds(*words: object) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "pmbvar", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def write_twenty(folder: Path) -> None:
    quarters, months = pmbvar.datasets.us_quarterly(), pmbvar.datasets.us_monthly()
    months = months.assign(hours=months["AWHMAN"] * months["PAYEMS"])
    more = months.drop(columns=quarters.columns, errors="ignore")
    quarters.join(more.groupby(more.index.asfreq("Q")).mean()).to_csv(folder / "twenty.csv")
    for path in folder.glob("*.toml"):
        path.write_text(path.read_text().replace('demo = "quarterly"', 'data = "twenty.csv"'))


def measure(folder: Path) -> None:
    seconds("example", folder)
    write_twenty(folder)
    seconds("outlook", folder / "november.toml")
    print(f"The second round, with its fit: {seconds('outlook', folder / 'february.toml'):.1f} s")
    plain = [
        folder / "twenty.csv",
        "--output",
        folder / "plain",
        "--judgement",
        folder / "staff.csv",
    ]
    seconds("outlook", *plain)
    runs = {
        "That round again, with another judgement": ["outlook", folder / "february.toml"],
        "An outlook with a judgement alone, again": ["outlook", *plain],
        "Starting the command": ["--version"],
    }
    times = {label: [] for label in runs}
    for at in range(REPEATS):
        (folder / "staff.csv").write_text(f"date,GDPC1 mean,GDPC1 sd\n2026Q1,{1 + at / 10},1.2\n")
        for label, words in runs.items():
            times[label].append(seconds(*words))
    for label, own in times.items():
        print(f"{label}: {statistics.median(own):.1f} s ({min(own):.1f} to {max(own):.1f})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        measure(Path(temporary))
