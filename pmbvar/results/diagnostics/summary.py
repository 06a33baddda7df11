"""The readable account of a fit."""

import textwrap
from dataclasses import dataclass

import pandas as pd

_MOST_ROWS = 30
_WORST_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Print it, or use its tables.

    Attributes
    ----------
    hyperparameters : pandas.DataFrame
        Posterior of the model's unknown hyperparameters.
    series : pandas.DataFrame
        By series: the prior's settings, and posterior means of its own lags and its error's sd.
    diagnostics : pandas.DataFrame
        R-hat and effective sample size of the quantities checked, worst first.
    """

    _header: list[str]
    hyperparameters: pd.DataFrame
    series: pd.DataFrame
    diagnostics: pd.DataFrame
    _notes: list[str]

    def __repr__(self) -> str:
        tables = {
            "Hyperparameters": self.hyperparameters,
            "Series": self.series,
            "Convergence, worst first": self.diagnostics[["ess", "r_hat"]].head(_WORST_SHOWN),
        }
        parts = [_paragraphs(self._header)]
        parts += [f"{title}\n{_text(table)}" for title, table in tables.items() if len(table)]
        return "\n\n".join([*parts, _paragraphs(self._notes)])


def _paragraphs(lines: list[str]) -> str:
    return "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)


def _text(table: pd.DataFrame) -> str:
    special = {"ess": "{:.0f}".format, "r_hat": "{:.2f}".format}
    return table.to_string(float_format="{:.4g}".format, formatters=special, max_rows=_MOST_ROWS)
