"""Convergence diagnostics on the quantities that a model names as identified."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

R_HAT_LIMIT = 1.05
_FEWEST_EFFECTIVE = 100
_BY_CHANCE = 0.01  # of the quantities of single series may fail, where those are hundreds
_REMEDY = "Give the chains more draws."


class Traces(NamedTuple):
    """The small arrays (chain, draw, ...) by which a run is judged."""

    monitored: dict[str, np.ndarray]  # identified quantities, whose convergence is checked
    others: dict[str, np.ndarray]  # for a model's own checks


def join_traces(parts: Sequence[Traces]) -> Traces:
    """Of consecutive blocks of draws. Only what every block has is kept."""

    def joined(tables: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        shared = (name for name in tables[0] if all(name in table for table in tables))
        return {name: np.concatenate([table[name] for table in tables], axis=1) for name in shared}

    return Traces(*map(joined, zip(*parts, strict=True)))


def diagnose(quantities: Mapping[str, np.ndarray], brief: bool = False) -> pd.DataFrame:
    """Moments, R-hat and bulk effective size of arrays (chain, draw), worst first.

    If `brief`, the effective sizes are left as NaN where R-hat already shows a problem.
    """
    from arviz_stats.base import array_stats

    moving = {name: draws for name, draws in quantities.items() if np.ptp(draws) > 0}
    columns = ["mean", "sd", "5%", "95%", "ess", "r_hat"]
    table = pd.DataFrame(np.nan, index=list(quantities), columns=columns)
    draws = np.array(list(quantities.values()))
    table["mean"], table["sd"] = draws.mean(axis=(1, 2)), draws.std(axis=(1, 2))
    table["5%"], table["95%"] = np.quantile(draws, [0.05, 0.95], axis=(1, 2))
    chains, length = draws.shape[1:]
    if length >= 8:
        # A quantity that never moved is as bad as can be.
        table.loc[~table.index.isin(list(moving)), ["ess", "r_hat"]] = 1.0, np.inf
    if length >= 8 and moving:
        draws = np.array(list(moving.values()))
        halves = draws[..., : length // 2 * 2].reshape(len(draws), 2 * chains, -1)
        table.loc[list(moving), "r_hat"] = array_stats.rhat(halves if chains == 1 else draws)
    if not (brief and _too_many(table["r_hat"] > R_HAT_LIMIT)):
        table = with_ess(table, quantities)
    return table.sort_values("r_hat", ascending=False, kind="stable")


def with_ess(table: pd.DataFrame, quantities: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A table from `diagnose`, with the effective sizes that it lacks."""
    from arviz_stats.base import array_stats

    table = table.copy()
    if names := list(table.index[table["ess"].isna() & table["r_hat"].notna()]):
        table.loc[names, "ess"] = array_stats.ess(np.array([quantities[name] for name in names]))
    return table


def _too_many(failing: pd.Series) -> bool:
    """No hyperparameter may fail."""
    names = failing.index[failing]
    return len(names) > _BY_CHANCE * len(failing) or any("[" not in name for name in names)


def flaw(table: pd.DataFrame) -> str | None:
    """What a table from `diagnose` shows to be wrong with the chains, or None."""
    if _too_many(failing := table["r_hat"] > R_HAT_LIMIT):
        return (
            f"R-hat is above {R_HAT_LIMIT} for {failing.sum()} of {len(table)} quantities checked "
            f"(worst: {table['r_hat'].max():.2f}, for {table['r_hat'].idxmax()})."
        )
    if _too_many(table["ess"] < _FEWEST_EFFECTIVE):
        return (
            f"There are only {table['ess'].min():.0f} effective draws of {table['ess'].idxmin()}."
        )
    return None


def convergence_problem(table: pd.DataFrame) -> str | None:
    """What is wrong with the chains, in plain words, or None."""
    if table["r_hat"].isna().all():
        return "There are too few draws to judge convergence."
    if (found := flaw(table)) is None:
        return None
    return "The chains have not converged: " * found.startswith("R-hat") + f"{found} {_REMEDY}"


def within_modes(quantities: Mapping[str, np.ndarray], modes: list[list[int]]) -> pd.Series:
    """Each quantity's worst R-hat among chains that are in the same mode."""
    parts = ({name: draws[mode] for name, draws in quantities.items()} for mode in modes)
    return pd.concat([diagnose(part, brief=True)["r_hat"] for part in parts], axis=1).max(axis=1)


def problem_among_modes(
    table: pd.DataFrame, quantities: Mapping[str, np.ndarray], modes: list[list[int]]
) -> str | None:
    """For chains in several modes, which more draws would not bring together."""
    if not _too_many(table["r_hat"] > R_HAT_LIMIT):
        return convergence_problem(table)
    overall, within = (
        int((r_hat > R_HAT_LIMIT).sum())
        for r_hat in (table["r_hat"], within_modes(quantities, modes))
    )
    return (
        f"The chains have not converged to one mode: R-hat is above {R_HAT_LIMIT} for {overall} "
        f"of {len(table)} quantities checked, and for {within} within a mode."
    ) + " More draws would mend those." * bool(within)
