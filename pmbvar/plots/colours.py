"""The colours of an outlook's charts, on its page and in its workbook."""

from typing import NamedTuple

COLOURS = "#1f5f9e", "#e07b1a", "#2a9d6f", "#b23a48", "#7b5ea7", "#8c6d31", "#d670ad", "#3aa6c4"
DATA, FAINT = "#262626", "#a9b0ba"


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    colour: str
    kind: str = "solid"  # or "dashed", or "area"


def colours(count: int) -> list[str]:
    return [COLOURS[at % len(COLOURS)] for at in range(count)]
