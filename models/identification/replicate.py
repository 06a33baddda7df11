"""Redraw the main figures of three papers on identification, beside their published numbers."""

from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import pmbvar
from models.common import arguments

type Row = tuple[str, str, float]  # what it is, the paper's figure, and ours
type Save = Callable[[Figure], None]

SEED = {"random_seed": 0}
DRAWS = ("chain", "draw")


def loose_fit(data: pd.DataFrame, lags: int, draws: int, intercept: bool = True) -> pmbvar.Fit:
    """The papers use least squares or a flat prior, which this Minnesota prior all but is."""
    spec = pmbvar.Minnesota(lags, tightness=1000.0, lag_decay=0.0, intercept=intercept)
    return spec.fit(data, draws=draws, chains=1, progressbar=False, **SEED)


def median(result: pmbvar.Decomposition, **where: object) -> xr.DataArray:
    return result.draws.sel(where).median(DRAWS).squeeze()


def gertler_karadi(data: pd.DataFrame, draws: int, save: Save) -> Iterator[Row]:
    """Their Figure 1: a tightening, by the surprises in futures and by a recursive order."""
    series = data.drop(columns="ff4").mul([100, 100, 1, 1])
    fit = loose_fit(series, 12, draws)
    irf = fit.irf(48, instruments={"gs1": data["ff4"]}, **SEED)
    recursive = fit.irf(48, order=["logip", "logcpi", "gs1"], shocks="gs1")
    both = xr.concat([irf.draws, recursive.draws], "shock")
    both = both.assign_coords(shock=["instrument", "recursive"])
    panels = pmbvar.Decomposition(both, pd.RangeIndex(49, name="horizon"), 1.0)
    save(panels.plot(["gs1", "logcpi", "logip", "ebp"], bands=[0.95]))
    yield "first-stage F", "21.55", irf.first_stage["f"].item()
    yield "one-year rate on impact, points", "about 0.2", median(irf, series="gs1", horizon=0)
    yield "excess bond premium on impact, points", "about 0.1", median(irf, series="ebp", horizon=0)
    yield "industrial production at its trough, %", "about -0.4", median(irf, series="logip").min()


def blanchard_quah(data: pd.DataFrame, draws: int, save: Save) -> Iterator[Row]:
    """Their Figures 1 and 2 and Table 2. The shock named for unemployment is a fall in demand."""
    irf = loose_fit(data, 8, draws).irf(40, long_run=True, cumulative="gdp_growth")
    irf.draws = (irf.draws * [1, -1]).assign_coords(
        shock=["supply", "demand"], series=["output (%)", "unemployment"]
    )
    save(irf.plot(bands=[0.68]))
    for name, paper in (("output (%)", "0.990"), ("unemployment", "0.519")):
        squares = median(irf, series=name, horizon=0) ** 2  # the paper's are point estimates too
        share = squares.sel(shock="demand") / squares.sum()
        yield f"demand's share of {name.split()[0]} on impact", paper, share
    for shock, paper in (("demand", "about 4"), ("supply", "about 8")):
        peak = median(irf, series="output (%)", shock=shock).idxmax() + 1
        yield f"quarter in which {shock}'s effect on output peaks", paper, peak


def uhlig(data: pd.DataFrame, draws: int, save: Save) -> Iterator[Row]:
    """His Figure 6: a tightening that is known only by four signs, for six months."""
    logs = data.columns.drop("funds_rate")
    fit = loose_fit(data.assign(**100 * data[logs]), 12, draws, intercept=False)
    falls = ("log_deflator", "log_commodity_prices", "log_nonborrowed_reserves")
    signs = {"policy": {"funds_rate": 1, **dict.fromkeys(falls, -1)}}
    irf = fit.irf(60, signs=signs, sign_horizon=5, **SEED)
    save(irf.plot(bands=[0.68]))
    for label, paper, name, horizon in (
        ("funds rate on impact, points", "about 0.2", "funds_rate", 0),
        ("deflator after a year, %", "about -0.1", "log_deflator", 12),
        ("deflator after five years, %", "about -0.4", "log_deflator", 60),
        ("commodity prices after a year, %", "about -1.5", "log_commodity_prices", 12),
        ("non-borrowed reserves on impact, %", "about -1", "log_nonborrowed_reserves", 0),
    ):
        yield label, paper, median(irf, series=name, horizon=horizon)
    band = irf.draws.sel(series="log_gdp").quantile([0.16, 0.84], DRAWS)
    yield "GDP's 68% band at its farthest from zero, %", "0.30", np.abs(band).max()


PAPERS = {
    "gertler_karadi_2015": gertler_karadi,
    "blanchard_quah_1989": blanchard_quah,
    "uhlig_2005": uhlig,
}


def main() -> None:
    parser = arguments(__doc__, f"a folder with {', '.join(f'{k}.csv' for k in PAPERS)}")
    parser.add_argument("--output", type=Path, default=Path("output"), help="for the figures")
    parser.add_argument("--draws", type=int, default=4000)
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    for name, replicate in PAPERS.items():
        data, path = pmbvar.read_data(Path(options.data, f"{name}.csv")), options.output / name
        rows = replicate(data, options.draws, lambda figure, path=path: figure.savefig(path))
        print(f"\n{name}: {path}.png\n{'':52}{'published':>12}{'ours':>9}")
        for label, paper, ours in rows:
            print(f"{label:52}{paper:>12}{float(ours):9.3f}")


if __name__ == "__main__":
    main()
