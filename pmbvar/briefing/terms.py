"""Read and check all that a round is conditioned on, before the fit."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from pmbvar.data.design import Design
from pmbvar.describing.quoting import Quote
from pmbvar.errors import DataError, SpecError, flag, naming, require_known
from pmbvar.projecting.causes import read_cause
from pmbvar.projecting.conditioning import require_possible
from pmbvar.projecting.identities import read_identities
from pmbvar.projecting.projection import Alternative, Terms
from pmbvar.projecting.statement_tables import read_statements
from pmbvar.projecting.statements import SCENARIO, Said
from pmbvar.reading.options import Options
from pmbvar.reading.restrictions import read_restrictions
from pmbvar.reading.scenarios import read_scenario
from pmbvar.recipes.keys import IDENTIFYING, OF_A_SCENARIO, Keys
from pmbvar.results.forecast.conditions import Conditions
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.settings.values import names

UNNAMED, HEADLINE, MODEL = "scenario", "baseline", "model"  # among the columns of chances
_SUBJECTS = {"assumptions": "The table of assumptions", "judgement": "The judgement"}


class _Reader:
    def __init__(
        self,
        reading: Options,
        quotes: Mapping[str, Quote],
        design: Design,
        periods: pd.Index,
        extreme: bool,
    ) -> None:
        self._reading, self._quotes, self._design = reading, quotes, design
        self._periods, self._extreme = periods, extreme

    def said(self, source: Any, subject: str) -> Said:
        """From a file, from a table that names a file and its sheet, or from the values."""
        sheet = None
        if isinstance(source, Mapping) and "file" in source and "file" not in self._quotes:
            require_known(source, ["file", "sheet"], "key beside a file named")
            source, sheet = source["file"], source.get("sheet")
        if isinstance(source, str | PathLike):
            units = {name: quote.unit() for name, quote in self._quotes.items()}
            source = read_scenario(source, self._reading, self._periods, units, sheet)
        said = read_statements(source, self._quotes, subject)
        require_possible(said, self._quotes, self._design, self._extreme, subject)
        return said

    def alternative(self, given: Any, assumed: list[str]) -> Alternative:
        """A table has the keys of a scenario. Any others are columns of its values."""
        table = dict(given) if isinstance(given, Mapping) else {"values": given}
        keys = {k: table.pop(k) for k in OF_A_SCENARIO if k in table and k not in self._quotes}
        columns = [k for k in table if any(str(k).startswith(name) for name in self._quotes)]
        require_known(
            [k for k in table if k not in columns], [*OF_A_SCENARIO, *self._quotes], "key or series"
        )
        file = {name: keys[name] for name in ("file", "sheet") if name in keys}
        sources = [one for one in (file, table) if one] + (
            [keys["values"]] if "values" in keys else []
        )
        if len(sources) != 1 or file.keys() == {"sheet"}:
            raise SpecError('It needs either a file, as in file = "oil.csv", or values of its own.')
        said, identifying = (
            self.said(sources[0], SCENARIO),
            {k: keys[k] for k in IDENTIFYING if k in keys},
        )
        if identifying and "shocks" not in keys:
            raise SpecError(f"{next(iter(identifying))} identifies shocks, so name them in shocks.")
        if "restrictions" in identifying:
            if "signs" in identifying:
                raise SpecError("Give the signs in signs or in restrictions, but not in both.")
            path, last = identifying.pop("restrictions"), identifying.pop("sign_horizon", 0)
            identifying |= read_restrictions(path, self._quotes, last, self._reading)
        cause = None
        if "shocks" in keys and said.chances:
            raise SpecError(
                "A chance reweights every shock, so it cannot go with shocks. Keep one."
            )
        if "shocks" in keys:
            cause = read_cause(keys["shocks"], identifying, self._quotes, self._design)
        free = [name for name in assumed if name not in said.series]
        held = list(names("hold", keys.get("hold", () if cause else free)))
        for name in (name for name in held if name not in free):
            raise SpecError(
                f"It cannot hold {name!r}, because that must be a series which the assumptions "
                "have and the scenario has not."
            )
        return Alternative(said, held, cause)


def read_terms(
    keys: Keys,
    reading: Options,
    quotes: Mapping[str, Quote],
    design: Design,
    periods: pd.Index,
    released: Conditions,
) -> Terms:
    """`periods` are those forecast."""
    extreme = flag("extreme", keys.get("extreme", False))
    reader = _Reader(reading, quotes, design, periods, extreme)
    assumptions, judgement = (
        reader.said(keys[key], subject) if key in keys else Said()
        for key, subject in _SUBJECTS.items()
    )
    for name, figure in {k.key for k in assumptions.statements} & {
        k.key for k in judgement.statements
    }:
        raise DataError(
            f"The assumptions and the judgement both have {name!r} in {figure.label}. Keep one."
        )
    if assumptions and judgement:
        require_possible(assumptions.beside(judgement), quotes, design, extreme=True)
    assumed = list(dict.fromkeys(one.series for one in assumptions.statements))
    scenarios = {}
    if "scenario" in keys:
        given = {"values": keys["scenario"]} | {k: keys[k] for k in ["shocks"] if k in keys}
        scenarios[UNNAMED] = reader.alternative(given, assumed)
    elif "shocks" in keys:
        raise SpecError("shocks needs a scenario. A named scenario has its own, under its heading.")
    if not isinstance(named := keys.get("scenarios", {}), Mapping):
        raise SpecError(f'scenarios must be a mapping such as {{"oil": "oil.csv"}}, not {named!r}.')
    for name, given in named.items():
        if not isinstance(name, str) or name in ("", HEADLINE, MODEL, *scenarios):
            raise SpecError(f"A scenario cannot be named {name!r}. Give it another name.")
        with naming(f"In the scenario {name!r}", SpecError):
            scenarios[name] = reader.alternative(given, assumed)
    if extreme and not (scenarios or assumptions or judgement):
        warn_of_no_effect("extreme", "there is no scenario, assumption or judgement")
    reading.warn_of_idle()
    identities = read_identities(names("identities", keys.get("identities", ())), quotes)
    return Terms(released, identities, assumptions, judgement, scenarios)
