"""What a file says of its series besides their names. A table keeps it in its `attrs`."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

LABELS = "pmbvar_labels"  # as text, which pandas copies for free


class Label(NamedTuple):
    title: str = ""  # such as "Gross domestic product", above an agency's code
    notes: tuple[str, ...] = ()  # the series' own units, base or adjustment
    heading: str = ""  # what the file says of all its series, such as a table's title


def labels_of(table: pd.DataFrame | pd.Series) -> dict[str, Label]:
    entries = json.loads(table.attrs.get(LABELS) or "{}").items()
    return {name: Label(title, tuple(notes), heading) for name, (title, notes, heading) in entries}


def with_labels(table: pd.DataFrame, labels: Mapping[str, Label]) -> pd.DataFrame:
    """The same table, which now keeps those labels that say anything."""
    if said := {name: label for name, label in labels.items() if any(label)}:
        table.attrs[LABELS] = json.dumps(said)
    return table
