"""Everything that an outlook found, from which its page and its files are made."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from pmbvar.briefing.changes import Changes
from pmbvar.briefing.preparation import Prepared
from pmbvar.briefing.record import Round
from pmbvar.briefing.tables import Digits
from pmbvar.briefing.track_record import TrackRecord
from pmbvar.projecting.paths import Paths


@dataclass(frozen=True, eq=False)
class Outcome:
    """One of a round's forecasts."""

    table: pd.DataFrame  # by series and label, with `tables.COLUMNS`
    paths: Paths
    surprise: pd.Series  # as in `Forecast`, at what it adds to the one before
    is_flattened: bool  # as in `Case`

    @cached_property
    def rows(self) -> dict[tuple[str, str], dict[str, float]]:
        """The table again, since a page looks up thousands of its cells."""
        return self.table.to_dict("index")


@dataclass(frozen=True, eq=False)
class Findings:
    prepared: Prepared
    own: Outcome  # the model's
    assumed: Outcome  # with the assumptions
    projection: Outcome  # with the judgement too: the headline
    scenarios: dict[str, Outcome]
    chances: pd.DataFrame  # by event, with a column for each of those that differ
    contributions: pd.DataFrame  # with `contributions.COLUMNS`
    changes: Changes | None
    earlier_rounds: tuple[Round, ...]
    rounds: pd.DataFrame  # with `rounds.COLUMNS`
    track_record: TrackRecord
    model_notes: list[str]
    cautions: list[str]  # what a reader must know before the forecasts
    trends: pd.DataFrame  # with `trends.COLUMNS`
    _digits: dict[str, Digits] = field(default_factory=dict)

    @property
    def forecast(self) -> pd.DataFrame:
        return self.projection.table

    @property
    def added(self) -> pd.DataFrame:
        """The model's own median, and what the assumptions and the judgement add to it."""
        own, assumed, whole = (k.table["50%"] for k in (self.own, self.assumed, self.projection))
        return pd.DataFrame(
            {"model": own, "assumptions": assumed - own, "judgement": whole - assumed}
        )

    def digits(self, name: str) -> Digits:
        if name not in self._digits:
            grows = self.prepared.quotes[name].growth is not None
            self._digits[name] = Digits.suiting(self.own.table.loc[name], grows)
        return self._digits[name]
