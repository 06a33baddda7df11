"""What `outlook` returns."""

from pathlib import Path

import pandas as pd

from pmbvar.briefing import comparisons
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.period_tables import by_period, by_year, headline_cell
from pmbvar.briefing.terms import MODEL, UNNAMED
from pmbvar.describing.description import description_of
from pmbvar.errors import DataError, require_known
from pmbvar.kernels.weighting import resampled
from pmbvar.pages.rendering import Cell, Table


class Outlook:
    """The result of `pmbvar.outlook`. Its figures are in the units that people quote.

    Attributes
    ----------
    forecast : pandas.DataFrame
        The mean, standard deviation and quantiles, by series and `time`. That is a text: each
        period, and then each quarter and year that is longer. With assumptions or judgement it is
        the projection, and also has the `model`'s own median and what those two add to it.
    years : pandas.DataFrame
        The same for each calendar year, its fourth quarter on the one before, and any fiscal years.
    scenario : pandas.DataFrame or None
        As `forecast` under `scenario`, with the projection's median as `baseline`.
    scenarios : pandas.DataFrame or None
        The same for the named `scenarios`, with their `difference` from it.
    contributions : pandas.DataFrame
        For each identity and `time`, the `contribution` of each `part` to the total's median.
    series : pandas.DataFrame
        By series: its `unit`, its `transformation`, and the `reason` for that.
    description : pandas.DataFrame
        What `pmbvar.describe` gives for these series.
    chances : pandas.DataFrame
        By event: its probability in the `baseline`, which is `forecast`; in the `model`'s own
        forecast, if that differs; and in each scenario.
    backtest : pandas.DataFrame
        By headline series and periods `ahead`: the number of `forecasts`, their mean absolute
        error, their CRPS over the AR's and over ARSV's, the p-value of equal CRPS with the AR, and
        the `coverage` of the 90% band. Those are for ordinary times. The same columns with
        `crisis_` in front are for the forecasts made in or for a crisis.
    trends : pandas.DataFrame
        Quantiles of the headlines' trend growth and trend inflation in percent a year, by `time`.
    changes : pandas.DataFrame or None
        With `since`, by headline figure: its `earlier` median and its median `now`, and the
        `impact` of each cause. Its `kind` is "release" or "revision", with the `source` series and
        its `actual` and `expected` figure; or "estimation", "assumptions" or "judgement".
    rounds : pandas.DataFrame
        With `since`, each `round`'s `median` for the headline figures, beside any `outcome`.
    html : str
        The page.
    earlier_folder : pathlib.Path or None
        Where the outlook that was in the output folder is now, if it was kept.
    """

    def __init__(self, findings: Findings, html: str) -> None:
        prepared, self._findings, self.html = findings.prepared, findings, html
        panel, whole = prepared.panel, findings.forecast
        kinds = {
            (name, one.label): view
            for name, quote in prepared.quotes.items()
            for view, figures in (quote.views | quote.other_years).items()
            for one in figures
        }
        views = pd.Index([kinds[key] for key in whole.index])
        usual = ~views.isin(["Q4/Q4", "fiscal"])
        each = {k: one.table.assign(baseline=whole["50%"]) for k, one in findings.scenarios.items()}
        self.scenario = each.pop(UNNAMED)[usual] if UNNAMED in each else None
        self.scenarios = pd.concat(each, names=["scenario"]) if each else None
        if self.scenarios is not None:
            self.scenarios["difference"] = self.scenarios["50%"] - self.scenarios["baseline"]
        whole = whole.join(findings.added) if prepared.terms.conditioned else whole
        self.forecast, self.years = whole[usual], whole[~usual | (views == "Y")]
        self.chances, self.contributions = findings.chances, findings.contributions
        self.rounds = findings.rounds
        self.backtest, self.trends = findings.track_record.table, findings.trends
        self.changes = None if findings.changes is None else findings.changes.table
        self.series = pd.DataFrame.from_dict(
            {
                name: (quote.unit(), panel.transformation(name), quote.meaning.reason)
                for name, quote in findings.prepared.quotes.items()
            },
            "index",
            columns=["unit", "transformation", "reason"],
        ).rename_axis("series")
        self.description = description_of(panel)
        self.earlier_folder: Path | None = None

    def paths(self, series: str, case: str | None = None) -> pd.DataFrame:
        """The simulated levels of a series, with a row for each path and a column for each period.

        A row is the same path in every series. `case` is a scenario's name, or "model" for the
        forecast with no assumptions or judgement.
        """
        findings, quotes = self._findings, self._findings.prepared.quotes
        require_known([series], quotes, "series", DataError)
        cases = {MODEL: findings.own} | findings.scenarios
        require_known([] if case is None else [case], cases, "case")
        paths = (findings.projection if case is None else cases[case]).paths
        levels = paths.levels(quotes[series])
        periods = quotes[series].levels.index[levels.first :]
        return pd.DataFrame(levels.draws[resampled(paths.weights)], columns=periods)

    def __repr__(self) -> str:
        """The medians of the headline series, and what changes them."""
        findings = self._findings
        leading, cell = findings.prepared.leading.values(), headline_cell(findings)
        tables = {"The medians:": by_period(leading, cell), "By year:": by_year(leading, cell)}
        if findings.prepared.terms.conditioned:
            tables["From the model to the projection:"] = comparisons.bridge(findings, leading)
        if findings.scenarios:
            tables["The scenarios' differences:"] = comparisons.scenario_table(findings, leading)
        changes = comparisons.change_table(findings, lambda one: Cell(one.detail))
        tables["The change since the earlier outlook:"] = changes
        tables["Its causes:"] = comparisons.cause_table(findings)
        text = "\n\n".join(f"{title}\n{_as_text(one)}" for title, one in tables.items() if one)
        return text.replace("−", "-")  # which Windows' code pages lack


def _as_text(table: Table) -> str:
    columns, rows = table
    index = ["  " * ("part" in head.style) + ", ".join(filter(None, head[:2])) for head, *_ in rows]
    cells = [[cell.text for cell in row[1:]] for row in rows]
    frame = pd.DataFrame(cells, index, [one.text for one in columns[1:]])
    return "\n".join(map(str.rstrip, frame.to_string().splitlines()))
