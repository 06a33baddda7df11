"""What a user may say about a file, and which of it the file turned out to need."""

import dataclasses
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from pmbvar.data import calendar
from pmbvar.errors import SpecError, flag, whole_number
from pmbvar.runtime.alerts import warn_of_no_effect

type Missing = str | float | Iterable[str | float]

_IDLE_REASONS = {
    "encoding": "the file is not text",
    "decimal": "no number is written as text with a point or a comma",
    "dayfirst": "no date is written like 3/1/1990",
    "epoch": "no date is written as a count of days or periods",
}
EPOCHS = ("spreadsheet", "stata", "r")


@dataclass
class Options:
    """Those of `read_data`. `wanted` names columns to keep even if they only repeat the date."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    header: int | None = None
    frequency: str | None = None
    missing: Missing | None = None
    epoch: str | None = None
    wanted: frozenset[str] = frozenset()
    all_modelled: bool = False  # so too many series are refused before their values are read
    rewrite: Callable[[str], str] | None = None  # for each cell, before anything else
    used: set[str] = field(default_factory=set)
    codes: list[str] = field(init=False)  # `missing`, as texts
    no_other_codes: bool = field(init=False)  # `missing` is empty, or has the word "none"

    def __post_init__(self) -> None:
        for name in ("sheet", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise SpecError(f"{name} must be a name, not {value!r}.")
        if self.decimal not in (None, ".", ","):
            raise SpecError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.dayfirst is not None:
            flag("dayfirst", self.dayfirst)
        if self.header is not None:
            whole_number("header", self.header)
        if self.frequency not in (None, *calendar.NAMES.values()):
            choices = ", ".join(map(repr, calendar.NAMES.values()))
            raise SpecError(f"frequency must be one of {choices}, not {self.frequency!r}.")
        if isinstance(self.epoch, str):
            self.epoch = self.epoch.lower()
        if self.epoch not in (None, *EPOCHS):
            choices = ", ".join(map(repr, EPOCHS))
            raise SpecError(f"epoch must be one of {choices}, not {self.epoch!r}.")
        codes: list[object] = [] if self.missing is None else [self.missing]
        if isinstance(self.missing, Iterable) and not isinstance(self.missing, str | bytes):
            codes = list(self.missing)
        if any(isinstance(c, bool) or not isinstance(c, str | numbers.Real) for c in codes):
            raise SpecError(f"missing must be a number, a text or a list of them, not {codes!r}.")
        texts = [str(code).strip() for code in codes]
        self.codes = [text for text in texts if text != "none"]
        self.no_other_codes = self.missing is not None and (not texts or "none" in texts)
        self.missing = None if self.missing is None else texts

    @property
    def kind(self) -> str | None:
        """The letter of `frequency`."""
        return next((key for key, name in calendar.NAMES.items() if name == self.frequency), None)

    def for_scenario(self) -> "Options":
        """Those that describe a user's habits and not one file. What is used counts for both."""
        return dataclasses.replace(
            self, sheet=None, header=None, frequency=None, all_modelled=False
        )

    def warn_of_idle(self) -> None:
        for name, reason in _IDLE_REASONS.items():
            if getattr(self, name) is not None and name not in self.used:
                warn_of_no_effect(name, reason)
        for code in self.codes:
            if f"missing {code}" not in self.used:
                warn_of_no_effect(f"missing={code}", "no cell holds that code")
