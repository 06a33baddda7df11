"""`describe` and `prepare`: what the commands make of a table, for use from Python."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pmbvar.describing.corrections import Corrections, asking, bounds_text, read_corrections
from pmbvar.describing.fitted import panel_of
from pmbvar.describing.inputs import Given, read_inputs
from pmbvar.describing.panel import Panel, make_panel
from pmbvar.describing.quoting import quote_of
from pmbvar.errors import DataError, SpecError, listing, require_known
from pmbvar.results.fit import Fit, state_of
from pmbvar.runtime.alerts import warn

_MOST_SENTENCES = 10
COLUMNS = [
    "title",
    "kind",
    "stored",
    "seasonal",
    "modelled",
    "quoted",
    "bounds",
    "evidence",
    "question",
]


def describe(
    data: Given | Sequence[Given] | Fit,
    *,
    corrections: Corrections | None = None,
    transform: Mapping[str, str | int] | None = None,
) -> pd.DataFrame:
    """Say what each series is, how it is stored, and how the commands will model and quote it.

    Parameters
    ----------
    data
        A file, an address or a DataFrame; a list of a monthly and a quarterly one; or a `Fit`.
    corrections
        By series, entries to use in place of ours, as in {"GDP": {"stored": "100 x log"}}. They are
        `title`, `kind`, `stored`, `seasonal`, `modelled`, `quoted` and `bounds`; and the periods of
        any `break`, of values to `accept` as right, and of values to take as `missing`.
    transform
        By series, a transformation of the values as they stand, as in `pmbvar.transform`.

    Returns
    -------
    pandas.DataFrame
        A row for each series: its `title`, `kind`, `stored`, `seasonal`, `modelled`, `quoted`,
        `bounds`, the `evidence`, and any `question`. No command fits the data while one is open.
    """
    if not isinstance(data, Fit):
        panel = _panel(data, corrections, transform)
    elif corrections or transform:
        raise SpecError("A fit's description cannot be changed. Correct the data, and fit again.")
    else:
        panel = panel_of(state_of(data).design)
    if panel.questions:
        warn(asking(panel.questions))
    return description_of(panel)


def prepare(
    data: Given | Sequence[Given],
    *,
    corrections: Corrections | None = None,
    transform: Mapping[str, str | int] | None = None,
) -> pd.DataFrame:
    """The table that the commands fit, from the arguments of `describe`.

    It remembers its description, and so does a fit to it. `Forecast.levels` gives the units of
    `data` again. An open question raises a `DataError`.
    """
    return _panel(data, corrections, transform).settled().data


def _panel(data: Given | Sequence[Given], corrections: object, transform: object) -> Panel:
    given = read_inputs(data)
    known = list(given.levels.columns)
    return make_panel(given, read_transform(transform, known), read_corrections(corrections, known))


def read_transform(given: object, series: Sequence[str]) -> Mapping[str, object]:
    if not isinstance(given, Mapping | None):
        raise SpecError(f'transform must be a mapping such as {{"GDP": "growth"}}, not {given!r}.')
    require_known(given or {}, series, "series", DataError)
    return given or {}


def description_of(panel: Panel) -> pd.DataFrame:
    rows, bounds = {}, panel.bounds
    for name, meaning in panel.meanings.items():
        how = panel.transformation(name)
        evidence = "; ".join([*meaning.evidence, f"modelled as {how} because {meaning.reason}"])
        rows[name] = (
            meaning.title,
            meaning.kind,
            meaning.stored,
            bool(meaning.seasons),
            how,
            quote_of(panel, name, panel.data.index, None).unit(),
            bounds_text(*bounds.get(name, (None, None))),
            f"{evidence[0].upper()}{evidence[1:]}.",
            " ".join(one.text for one in panel.questions if one.series == name),
        )
    for name, reason in panel.left_out.items():
        rows[name] = (
            name,
            "",
            "",
            False,
            "left out",
            "",
            "",
            f"It is left out because {reason}.",
            "",
        )
    return pd.DataFrame.from_dict(rows, "index", columns=COLUMNS).rename_axis("series")


def account_of(panel: Panel, briefly: bool = False) -> list[str]:
    """A sentence for each series whose values are not taken as they stand in the file.

    `briefly` is for a terminal: it names the transformations that we chose too, and stays short.
    """
    sentences = []
    for name, meaning in panel.meanings.items():
        read = meaning.form not in ("level", "rate") or meaning.notation != "percent"
        done = [f"is read as {meaning.stored}"] * read
        done += ["is seasonally adjusted"] * bool(meaning.seasons)
        done += [text.removeprefix("it ") for text in meaning.evidence if "a break of" in text]
        if done:
            sentences.append(f"{name} {' and '.join(done)}.")
    if not briefly:
        return sentences
    if (more := len(sentences) - _MOST_SENTENCES) > 0:
        sentences[_MOST_SENTENCES:] = [f"{more} more series are converted or adjusted."]
    chosen = {k: panel.transformation(k) for k, one in panel.meanings.items() if one.chosen}
    groups = [
        f"{listing([k for k in chosen if chosen[k] == how], 12)} as {how}"
        for how in dict.fromkeys(chosen.values())
        if how != "level"
    ]
    sentences += [f"The model takes {'; '.join(groups)}."] * bool(groups)
    return sentences + ["'pmbvar describe' gives the evidence."] * bool(sentences)
