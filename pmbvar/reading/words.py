"""What the usual headings and labels mean."""

import re
from functools import lru_cache

from pmbvar.data.date_forms import plain

_TIME_WORDS = {
    "date": "date sasdate time timestamp datetime period periode perioden periodo datum fecha "
    "zeit zeitraum tid yearmon yearqtr yearmonth yyyymm yyyyq yyyymmdd qdate mdate",
    "Y": "year yr yyyy jahr annee ano anno jaar rok",
    "Q": "quarter qtr qrt quart quartal trimestre trim kwartaal kwartal kvartal",
    "M": "month mth mm monat mois mes mese maand manad miesiac mesic honap kuukausi",
    "W": "week wk woche semaine semana",
    "D": "day dd tag jour dia",
}
_SHORT_WORDS = {
    "date": "per",
    "Y": "y fy an ar",
    "Q": "q qt qu",
    "M": "m mo mon",
    "W": "w",
    "D": "d",
}
_FILLERS = {
    *("obs", "observation", "ref", "reference", "cal", "calendar", "fiscal", "iso", "of", "the"),
    *("num", "number", "no", "nr", "code", "name", "label", "id", "end", "ending", "start", "sas"),
}


def _meanings(*tables: dict[str, str]) -> dict[str, str]:
    return {word: key for table in tables for key, words in table.items() for word in words.split()}


_SURE, _POSSIBLE = _meanings(_TIME_WORDS), _meanings(_TIME_WORDS, _SHORT_WORDS)


def _words(text: str) -> list[str]:
    """Of a heading such as "OBS_VALUE:Observation value", only the code counts."""
    text = re.sub(r"^([A-Z]+_[A-Z_]+):.*", r"\1", text[:80])
    return re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


@lru_cache(2**10)
def time_unit(heading: str, *, loosely: bool = False) -> str | None:
    """ "date", or a letter such as "Y", if the heading names time. Loosely, "y" and "m" do too."""
    known = _POSSIBLE if loosely else _SURE
    words = [re.sub("^obs", "", word) for word in _words(heading) if word not in _FILLERS]
    units = [
        known.get(word) or known.get(word.removesuffix("s") * (len(word) > 3)) for word in words
    ]
    return units[0] if units and all(units) else None


class _Kind:
    """Headings of one kind, whatever their case, accents and punctuation."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __call__(self, heading: str) -> bool:
        return bool(self._pattern.fullmatch(" ".join(_words(heading))))


names_value = _Kind(r"(obs |observation )?(value|valeur|valor|valore|wert)|obsvalue")
names_flags = _Kind(
    r"(.* )?(flags?|status|conf|confidentiality|footnotes?|symbol|qualifier)( .*)?|codes"
    r"|obs (?!value).*"
)
names_remarks = _Kind(r"(.* )?(notes?|comments?|remarks?|sources?)")
names_series = _Kind(
    r"(series|variable|indicator|item)( (name|id|code|key|title|description))?"
    r"|title|name|description|label|libelle|id|code|key|cdid|id ?bank|mnemonic|ticker"
)
names_identifier = _Kind(r"(.* )?(id|code|key|line|country|region|unit|geo)")
names_row_numbers = _Kind(r"(unnamed \d+|x|index|id|row|rownames?|obs|no|nr|n|1)?")
names_metadata = _Kind(
    r"(.* )?(units?|multiplier|scale|scaling|decimals|frequency|freq|source|notes?|updated?|release"
    r"|obs|observations|collection|currency|factors|transform|base|einheit|dimension|type"
    r"|dezimalstellen|adjustment|preunit|publication|start|end|t?codes?)( .*)?"
)
names_notes = _Kind(
    r"(table of )?contents?|index|notes?|read ?me|about|cover( sheet)?|info(rmation)?|metadata|toc"
    r"|summary|overview|legend|inhalt\w*|hinweise|sommaire|indice|contenido|notas"
)
names_start = _Kind(r"(series |observation )?(start|first)( (date|obs|observation|period))?")
names_end = _Kind(r"(series |observation )?(end|last)( (date|obs|observation|period))?")
names_summary = _Kind(r"average|avg|mean|median|total|sum|min|max|minimum|maximum|sd|std( dev)?")
names_whole_year = _Kind(r"(annual |year |yearly )?(average|avg|mean|total)|(full |whole )?year")
starts_footnote = _Kind(
    r"(sources?|notes?|footnotes?|quelle|stand|copyright|(last )?updated?|data (from|extracted)"
    r"|generated|retrieved|downloaded|printed|exported|published|created|erstellt)( .*)?"
)
is_unit = _Kind(
    r"(in )?(per ?cent\w*|pct|pp|bn|mn|mio|mrd|(m|b|tr)illions?|thousands?|index|usd|eur|gbp"
    r"|(\w+ )?\d{4} 100)( .*)?|in|"
)
is_treatment = _Kind(
    r"(not |non )?(seasonally|calendar|working day)( \w+){0,4} (un)?adjusted( .*)?|n?sa|saar|sca"
    r"|(un)?adjusted|original|trend|levels?|logs?|yoy|qoq|mom|y y|q q|m m|annual(i[sz]ed| rate)"
    r"|(current|constant|chained)( \d{4})? (prices|dollars|volumes?)( .*)?|m|k|persons|number|ratio"
)
names_title = _Kind(
    r"((series|variable|indicator|item|subject|data) )?(title|description|descriptor|label)"
    r"|((series|variable|indicator|item|long|full) )?name|libelle|titel|titulo|descripcion"
    r"|bezeichnung|beschreibung"
)
names_subject = _Kind(r"series|variable|indicator|item|subject|concept")
names_code = _Kind(r"(.* )?(id|identifier|t?codes?|key|cdid|id ?bank|mnemonic|ticker)")
_HOUSEKEEPING = (
    r"(data )?sources?|quelle|fuente|contact|e ?mail|(tele)?phone|tel|copyright|stand"
    r"|(last |next )?(updated?|revised|released?)|derniere mise a jour|publication|published"
    r"|data (from|extracted)|generated|retrieved|downloaded|printed|exported|created"
)
starts_housekeeping = _Kind(rf"({_HOUSEKEEPING})( .*)?")
names_housekeeping = _Kind(
    rf"({_HOUSEKEEPING})( .*)?|.* (source|agency|date|updated?|start|end)|factors|transform"
    r"|dataflow|structure( .*)?|action|decimals|time format( .*)?|compiling org"
)
