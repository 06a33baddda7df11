"""Everything that an outlook found, from which its page and its files are made."""

from dataclasses import dataclass

import pandas as pd

from pmbvar.briefing.changes import Changes
from pmbvar.briefing.preparation import Prepared
from pmbvar.briefing.tables import Digits
from pmbvar.briefing.track_record import TrackRecord


@dataclass(frozen=True, eq=False)
class Findings:
    prepared: Prepared
    forecast: pd.DataFrame  # by series and label, with `tables.COLUMNS`
    scenario: pd.DataFrame | None  # likewise
    surprise: pd.Series | None  # of the scenario
    chances: pd.DataFrame  # by event: "baseline", and any "scenario"
    paths: int
    changes: Changes | None
    track_record: TrackRecord
    model_notes: list[str]
    cautions: list[str]  # what a reader must know before the forecasts
    trends: pd.DataFrame  # with `trends.COLUMNS`

    def digits(self, name: str) -> Digits:
        return Digits.suiting(
            self.forecast.loc[name], self.prepared.quotes[name].growth is not None
        )
