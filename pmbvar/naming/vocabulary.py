"""The usual words, in English, Spanish, French, German, Portuguese and Italian.

Each is a pattern of whole words in lower case, with no accents or punctuation.
"""

from typing import NamedTuple


class Signs(NamedTuple):
    best_first: tuple[str, ...]
    never: str = "(?!)"


_INTEREST = (
    r"interest|yields?|juros?|interes|d interet|\w*zins\w*|\w*rendite|rendement|rendimi?ento"
)
_EXPECTED = r"expect\w*|anticip\w*|\w*erwartung\w*|target|meta|objetivo|cible"
PRICE = r"prices?|precios?|precos?|prix|prezzi|cours|cotizacion|\w*preis\w*"
_CURRENCY = (
    r"usd|eur|gbp|jpy|chf|mxn|brl|clp|cop|ars|pen|cad|aud|nzd|cny|inr|krw|try|pln|czk|huf|sek|nok|"
    r"dkk|zar|rub|idr|egp"
)
_OF_GDP = (
    r"(%|percent\w*|porcent\w+|pourcent\w*|points?) ((of|del|do|du|de|des) )?(gdp|pib|bip)|"
    r"(to|sobre|debt|deuda|dette|divida|deficit|credit) ?(gdp|pib|bip)|share of|"
    r"(?<!unemployment )ratio"
)
_REAL = r"real\w*|reel\w*|constant\w*|volum\w+|chain\w*|encadenad\w+|preisbereinigt|verkettet"
_GDP = (
    r"\w*gdp\w*|gross (domestic|value added)|gnp|gva|l?bip|l?pib|pbi|pil|bruttoinlandsprodukt|"
    r"produ[ck]?i?to? (interno|interieur|bruto)"
)
_JOBLESS = (
    r"unemp\w*|jobless\w*|desempleo|desocupa\w+|paro|desemp\w*|chomage|disoccupazione|"
    r"(arbeits|erwerbs)losig\w+"
)
# A rate that is a difference of two, and so has no floor.
SPREAD = (
    r"spreads?|premi\w+|prima|minus|less|slope|differen\w+|diferencial|ecart|\w*aufschlag|gap|"
    r"real|reel\w*|realzins\w*|shadow|tips|break ?even|inflation indexed"
)

# Tried in this order, so that a "GDP deflator" is a price and an "unemployment rate" no policy.
KINDS: dict[str, Signs] = {
    "survey": Signs(
        (
            r"confidence|sentiment|climate|pmi|ism|ifo|zew|esi|vix|uncertainty|confian[czs]\w+|"
            r"climat|\w*klima\w*|\w*vertrauen|incertidumbre|incerteza|incertitude",
        )
    ),
    "rate": Signs(
        (
            rf"{_OF_GDP}|{_EXPECTED}|\w*gap|brecha|hiato|ecart|\w*lucke|utili[sz]a\w+|"
            r"participa\w+|employment rate|nairu|natural (rate|unemp\w+)|shocks?|surprises?",
        ),
        r"funds|policy|selic|cash rate|overnight|tasa (de interes )?objetivo",
    ),
    "exchange rate": Signs(
        (
            r"exchange|[nr]eer|fx|tipo de cambio|ta[sx]a de cambio|^cambio$|taux de change|"
            rf"\w*(wechsel|referenz)kurs|tc[nr]|itcrm?|trm|twi|eri|ptax|"
            rf"({_CURRENCY}) ?({_CURRENCY})|"
            r"^(precio del |cours du )?doll?ar( observado)?$|per (us )?(dollar|euro)",
        ),
        rf"reserv\w+|stock|{_GDP}",
    ),
    "asset price": Signs(
        (
            r"(stock|share|equity|asset) (prices?|market|index|exchange)|equities|^stocks$|"
            r"s p ?500|sp ?500|nasdaq|dow jones|dax|ftse|cac ?(40)?|ibex|ibovespa|ipsa|nikkei|"
            r"(euro ?)?stoxx|bolsa|bourse|aktien\w*",
        ),
        r"yield|ratio|changes? in",
    ),
    "commodity price": Signs(
        (
            r"oil|brent|wti|crude|copper|gold|gas prices?|soybeans?|soja|iron ore|commodit\w+|"
            r"petrole\w*|cobre|cuivre|"
            r"(roh|erd)?olpreis\w*|rohol|rohstoff\w*|materias primas|matieres premieres",
        ),
        rf"produ\w+|output|(im|ex)port\w*|consum\w+|h?cpi|hicp|ipc\w?|non|ex\w*|{_GDP}",
    ),
    "other prices": Signs(
        (
            r"ppi|ipp|hpi|(erzeuger|immobilien|haus|import|export|einfuhr|ausfuhr)preis\w*|"
            r"(producer|wholesale|hous\w+|homes?|property|(im|ex)ports?|wages?) "
            r"(prices?|infl\w+|deflator)|"
            r"(precios?|precos?|prix) (\w+ ){0,2}(produ\w+|vivienda|logements?|imove\w+)",
        )
    ),
    "prices": Signs(
        (
            r"\w{0,3}cpi\w*|hicp\w*|rpix?|consumer prices?|ipc[ah]?|inpc|h?vpi|"
            r"verbraucherpreis\w*|(precios|precos|prix|prezzi) (al|ao|a la|de) cons\w+",
            r"inf|infl\w*|\w*inflation\w*|teuerung\w*",
            r"(core|headline) pce|pce (core|prices?|deflator|index)|corepce|pcepi\w*",
            r"\w*deflat(or|eur)|deflactor|gdp ?def\w*|pgdp",
            r"prices? (index|level)|indice (general|des? (precios|precos|prix))|wpi|igp|"
            r"^(log )?(core |general )?(prices?|precios|precos|prix|preise)$",
        ),
    ),
    "unemployment": Signs(
        (
            rf"({_JOBLESS}) rate|(tasa|taxa|taux|tasso) (\w+ )?({_JOBLESS})|u ?rate|unrate|ur|"
            r"(arbeits|erwerbs)losenquote|alq",
            _JOBLESS,
        ),
        r"claims|benefits?|duration|insurance",
    ),
    "output": Signs(
        (
            rf"rgdp|realgdp|({_REAL}) ({_GDP})|({_GDP}).* ({_REAL})",
            _GDP,
            r"imacec|igae|emae|ibc br|economic activity|actividad economica|atividade economica",
            r"output|ipi?|produ(ction|ccion|cao|zione)|\w*produktion\w*",
        ),
        r"potential|potenti\w+|potencial|debt|deficit|contribution",
    ),
    "policy rate": Signs(
        (
            r"policy|fed(eral)? ?funds|ffr|repo|deposit facility|refi(nancing)?|ocr|mpr|tpm|selic|"
            r"mro|dfr|facilite de depot|einlagefazilitat|tipo de (interes oficial|intervencion)|"
            r"(bank|cash|funds|key|base|overnight|discount|call) rate|politica monetaria|"
            r"(tasa|taxa) (de )?(politica|referencia|intervencion|(interes )?objetivo|basica|"
            r"diretora|fondeo)|"
            r"taux directeur|leitzins\w*|hauptrefinanzierung\w*|einlagesatz",
            r"t ?bil\w*|treasury bill|euribor\w*|eonia|estr|sofr|sonia|saron|tiie|cetes|"
            r"cdi|badlar|stir|(money market|interbank|shadow) rate|"
            r"short (term )?(interest )?rate|geldmarkt\w*|taux court",
            r"interest|interes|juros|d interet|zins(en|satz)?|^rate$",
        ),
        r"mortgages?|loans?|lending|real|long\w*|spread|payments?|income|bonds?|yields?|largo|"
        r"activa|pasiva|"
        r"\d+ ?(y|yr|years?|anos|ans|jahre)",
    ),
    "interest rate": Signs(
        (
            rf"{_INTEREST}|spread|bonds?|bunds?|gilts?|oat|bonos?|treasury|libor|"
            r"(long|mortgage|lending|loan|deposit|real)( term)? rates?|\d+ ?(y|yr|year) rates?|"
            r"taux longs?",
        ),
        r"payments?|income|holdings|issu\w+|outstanding",
    ),
    "money": Signs(
        (
            r"m[0-4]|money|monetary base|credits?|creditos?|\w*kredit\w*|loans|reserves|reservas|"
            r"geldmenge|masse monetaire|base monetaria|deposits|depositos",
        )
    ),
    "amount": Signs(
        (
            r"\w*(im|ex)port\w*|(aus|ein)fuhr\w*|consum\w+|consommation|\w*konsum\w*|pce|"
            r"invest\w+|inversion\w*|fbcf|gfcf|employment|payrolls?|empleo|emploi|emprego|"
            r"beschaftig\w+|erwerbstatig\w*|wages?|earnings|salari\w+|salaires?|\w*lohne?|"
            r"emp|income|ingresos?|revenus?|renda|\w*einkommen|sales|ventas|ventes|vendas|"
            r"\w*umsatz|"
            r"spending|expenditure|gasto|depenses|orders|productivity",
        )
    ),
    "population": Signs((r"pop|population|poblacion|populacao|bevolkerung|labou?r force",)),
}
LESSER = (
    r"nominal\w*|ngdp|current prices|corrientes|courants|correntes|per (capita|head)|core|food|"
    r"energy|services|youth|subyacente|sous jacente|nucleo|kern\w*|trend|original|women|men"
)

RATE = r"(?<!annual )(?<!exchange )rates?|tasa|taxa|taux|\w+quote|share|ratio"
PERCENT = r"%|per ?cent\w*|pct|pc|por ?c?i?ento|porcent\w+|pourcent\w*|prozent\w*"
CHANGE = (
    r"growth|changes?|chg|inf|infl\w*|\w*inflation\w*|teuerung\w*|returns?|varia[ct]\w+|var|"
    r"crecimiento|crescimento|croissance|crescita|evolution|glissement|\w*wachstum\w*|"
    r"\w*veranderung\w*|zg|\w*pch"
)
_SAME = (
    r"(same|corresponding|mismo|igual|mesmo|meme) \w+ (\w+ ){0,3}(year|ano|annee)|"
    r"vorjahres(monat|quartal|zeitraum)\w*"
)
# The words for a span: those that always mean growth, and those that do so beside a word for it.
ON_THE_YEAR = (
    r"yoy|y o y|y y|yy|year (on|over) year|year ended|interanual|a a|i a|glissement annuel|"
    r"sur un an|homolog\w+|t t (4|12)|q on q4|ggu (vj|vorjahr)|d ?(log|ln)?(4|12)\w*|pc1|"
    r"(clv )?pch sm|rch a|anr|d7g7",
    rf"{_SAME}|(previous|preceding|prior|last) year|year (ago|earlier)|(4|four) quarters?|"
    r"(12|twelve) ?(m|months?|meses|mois)|annual|anual|annuel\w*|ano anterior|annee precedente|"
    r"vorjahr|jahres\w+",
)
ON_THE_PERIOD = (
    r"mom|m o m|m m|qoq|q o q|q q|t t|(month|quarter) (on|over) (month|quarter)|intertrimestral|"
    r"intermensual|% a m|sur un mois|ggu v[qm]|pch pre|rch m|d ?(log|ln)\w*|dl(gdp|cpi|p|y)",
    r"(previous|preceding|prior) (month|quarter|period)|1 month|vor(monat|quartal|periode)|"
    r"(mes|trimestre|periodo) (imediatamente )?anterior|(mois|trimestre|periode) precedente?",
)
FREQUENCY = r"monthly|quarterly|mensual|mensal|mensuel\w*|trimestral|trimestriel\w*|(del|no) mes"
ANNUALISED = r"annuali[sz]\w+|at (an )?annual rates?|saar|ar|anualizad\w+|pca|a191rl\w+"
YEARLY_RATE = r"annual rate|(tasa|taxa) anual|taux annuel|12 ?m"  # or a level at an annual rate
BASIS_POINTS = r"basis points|bps?|puntos basicos|points de base|basispunkte"
LOGARITHM = r"ln|logs?|logged|logarit\w+"
JOINED_LOGARITHM = r"\b(log|ln)(?=(h?cpi|hicp|r?gdp|gnp|pce|ip|m\d|y|p|pib|ipc|bip)\b)"
MAYBE_LOGARITHM = r"l ?(h?cpi|hicp|r?gdp\w*|gnp|ip|m\d|y|p|pib|ipc|bip)"
UNITS = (
    r"(m|b|tr)illi\w+|thousands?|bn|tn|mn|mio|mrd|miles|millones|milhoes|bilhoes|dollars?|euros?|"
    r"pesos|yen|usd|eur|gbp|index|indice|i\d\d|clv\w*"
)
UNADJUSTED = (
    r"nsa|(not|non) seasonally|unadjusted|original\w*|sin (ajust|desestac)\w+|no desestac\w+|"
    r"sem ajuste|non (cvs|corrig\w+|desaison\w+)|unbereinigt|ursprungs\w+"
)
ADJUSTED = (
    r"sa|sca|swda|saar|seasonally|desestacionaliz\w+|dessazonaliz\w+|com ajuste|cvs|"
    r"desaisonnalis\w+|saison\w*|trend"
)
