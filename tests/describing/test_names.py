"""What names, titles and units say, and the transformation that follows from the values."""

import numpy as np
import pandas as pd
import pytest

import pmbvar
from pmbvar.describing.headlines import usual_headlines
from pmbvar.describing.inputs import read_inputs
from pmbvar.describing.panel import make_panel
from pmbvar.naming.clues import ANNUALISED, PERIOD, YEAR, read_clues
from tests.briefing.economy import economy, quick
from tests.conftest import real_data

KINDS = {
    "output": "Real GDP; Producto interno bruto; PIB à prix constants; Bruttoinlandsprodukt, "
    "preisbereinigt; Produto Interno Bruto; YER; XXGDP...D; logip; Industrieproduktion; "
    "NY.GDP.MKTP.KD; GDP (previous year's prices); PIB a precios constantes; "
    "GDP at 2011-12 prices; BIP zu Marktpreisen; ln(YER); "
    "Crecimiento del PIB; Croissance du PIB, en %",
    "prices": "Core PCE; HICP; IPC; IPCA; Verbraucherpreisindex; "
    "Indice des prix à la consommation; "
    "Inflación; inflação; GDP deflator; Déflateur du PIB; Inflationsrate; CPI ex oil",
    "unemployment": "URX; Tasa_desempleo; Taux de chômage; Arbeitslosenquote; Taxa de desemprego; "
    "unemp_rate; Tasa de paro; Unemployment rate, persons aged 15-74",
    "policy rate": "STN; TPM; Selic; Leitzins; Taux directeur; Bank Rate; "
    "Tasa de política monetaria; Tasa objetivo; Einlagefazilität; Money market rate",
    "interest rate": "LTN; 10-year bond yield; Mortgage interest rate; Umlaufrendite; GS10",
    "exchange rate": "Exchange rate; Tipo de cambio; Taux de change; Wechselkurs; Taxa de câmbio; "
    "Precio del dólar; USDTRY",
    "commodity price": "Oil price; Brent; Precio del cobre; Ölpreis; OILPRICEx",
    "asset price": "S&P 500; DAX; Share prices",
    "other prices": "House prices; Import price index; Erzeugerpreise",
    "rate": "Output gap; Government debt to GDP; Deuda, % del PIB; Inflation expectations",
    "amount": "Exportaciones; Private Konsumausgaben; Employment; Real PCE",
    "survey": "Consumer confidence; Geschäftsklima; Confiança do consumidor",
    "unknown": "logistics; x1; A105X",
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_usual_names_in_five_languages(kind):
    names = KINDS[kind].split("; ")
    assert {name: read_clues(name).kind for name in names} == dict.fromkeys(names, kind)


@pytest.mark.parametrize(
    ("span", "names"),
    [
        (YEAR, "CPI y/y; cpi_yoy; CPI YoY; IPC, variación anual; IPC en glissement annuel"),
        (YEAR, "GDP (previous year=100); VPI, Veränderung zum Vorjahresmonat; IPCA 12 meses, %"),
        (YEAR, "Inflation, annual %; GDP, change on the same quarter of the previous year"),
        (YEAR, "HICP - monthly data (annual rate of change); PIB t/t-4; dlog4_gdp; IPC var. i.a."),
        (YEAR, "PIB Taxa trimestral (em relação ao mesmo período do ano anterior)"),
        (PERIOD, "IPCA (% a.m.); CPI monthly rate; IPC tasa mensual; PIB t/t-1"),
        (PERIOD, "CPI m/m %; GDP QoQ; IPC variación mensual; VPI Veränderung zum Vormonat"),
        (PERIOD, "CPI (previous month = 100); dlog_gdp; Monthly inflation; PIB, évolution t/t"),
        (ANNUALISED, "GDP q/q SAAR; GDP growth, annualized; GDP growth at an annual rate"),
        (None, "Inflation rate, monthly; Annual GDP; GDP at previous year's prices; Inflation"),
        (None, "Policy rate, annual %; 12-month Euribor, %; CPI, monthly"),
    ],
)
def test_the_span_of_a_growth_rate(span, names):
    names = names.split("; ")
    assert {name: read_clues(name).span for name in names} == dict.fromkeys(names, span)


def headlines(table):
    return usual_headlines(make_panel(read_inputs(table), {}, {}).meanings)


def test_headlines_are_found_by_name():
    gdp, cpi, jobless, rate = (one for _, one in economy().items())
    table = {"wages": cpi, "GDP deflator": cpi, "Real GDP": gdp, "unemp_rate": jobless}
    table |= {"Bank Rate": rate, "exchange rate": rate}
    assert headlines(pd.DataFrame(table)) == ["Real GDP", "unemp_rate", "GDP deflator", "Bank Rate"]
    fred = {"INDPRO": gdp, "TB3MS": rate, "PCEPI": cpi, "GDPC1": gdp, "CPIAUCSL": cpi}
    fred |= {"FEDFUNDS": rate, "UNRATE": jobless}
    assert headlines(pd.DataFrame(fred)) == ["GDPC1", "UNRATE", "CPIAUCSL", "FEDFUNDS"]
    euro = {"PCR": gdp, "LTN": rate, "STN": rate, "HICP": cpi, "URX": jobless / 100, "YER": gdp}
    assert headlines(pd.DataFrame(euro)) == ["YER", "URX", "HICP", "STN"]
    assert headlines(pd.DataFrame(dict.fromkeys("abcde", rate))) == list("abcd")


@pytest.mark.parametrize(
    ("headline", "other"),
    [
        ("Real GDP", "Nominal GDP"),
        ("Real GDP", "Output gap"),
        ("GDP at constant prices", "Government debt to GDP"),
        ("Gross domestic product, chained volume", "GDP per capita"),
        ("logip", "logistics"),
        ("CPI", "Oil price"),
        ("CPI", "Inflation expectations"),
        ("HICP", "Core CPI"),
        ("Unemployment rate", "Unemployed persons"),
        ("Deposit facility rate", "Mortgage interest rate"),
        ("Overnight rate", "Exchange rate"),
    ],
)
def test_the_headline_is_the_better_name_and_not_the_first(headline, other):
    values = economy()["Policy rate"]
    assert headlines(pd.DataFrame({other: values, headline: values}))[0] == headline


def test_the_titles_above_codes_give_the_headlines_and_stand_on_the_page(tmp_path):
    table = economy().assign(a=lambda t: t["CPI"] * 9, b=lambda t: t["GDP"] / 3)
    rows = table[["a", "b", "GDP", "Unemployment rate"]].to_csv(header=False)
    (path := tmp_path / "agency.csv").write_text(
        ",Exports,Exports,Gross domestic product,Unemployment rate\n"
        f"Series Type,Trend,Original,Trend,Trend\nSeries ID,A1X,A2X,A3X,A4X\n{rows}"
    )
    for data in (path, pmbvar.read_data(path)):
        assert list(pmbvar.describe(data)["kind"]) == ["amount", "amount", "output", "unemployment"]
    page = quick(path).html
    titles = "Gross domestic product", "Unemployment rate", "Exports [A1X]", "Exports [A2X]"
    places = [page.index(f"<h3>{title}</h3>") for title in titles]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("name", "values", "how"),
    [
        ("x", np.geomspace(2, 22, 80), "growth"),  # GDP in trillions
        ("GDP, annual rate", np.geomspace(900, 2000, 80), "growth"),
        ("CPI", 100 + np.sin(np.arange(80) / 9), "growth"),  # prices that went nowhere
        ("real_gdp", 1.7 + 0.1 * np.sin(np.arange(80) / 9), "growth"),
        ("CPI", 3 + 2 * np.sin(np.arange(80) / 3), "level"),  # inflation already
        ("Inflation", 65 + 25 * np.sin(np.arange(80) / 3), "level"),
        ("participation rate", np.linspace(59, 67, 80), "level"),
        ("x", np.linspace(15, 0.5, 80), "level"),
        ("x", np.linspace(-50, 900, 80), "level"),
        ("housing starts", 1400 + 400 * np.sin(np.arange(80) / 6), "log"),
    ],
)
def test_the_choice_of_a_transformation(name, values, how):
    noisy = values * (1 + 0.002 * np.random.default_rng(0).standard_normal(80))
    assert pmbvar.describe(pd.Series(noisy, economy(80).index, name=name))["modelled"][name] == how


def drifting(centre, sd, rows=120):
    return centre + sd * economy(rows, "M")["Policy rate"].pipe(lambda x: (x - x.mean()) / x.std())


HYPERINFLATION = np.exp(np.r_[np.linspace(-9, 3.5, 60), np.linspace(3.6, 4.8, 60)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "values", "stored"),
    [
        ("Consumer price index (2010 = 100)", HYPERINFLATION * drifting(1, 0.01), "level"),
        ("CPI", HYPERINFLATION * drifting(1, 0.01), "level"),
        ("CPI", np.linspace(-0.4, 0.1, 120) + drifting(0, 0.004), "log"),
        ("inflación interanual", drifting(45, 1), "growth on the year"),
        ("CPI ANNUAL RATE 00: ALL ITEMS 2015=100", drifting(2.5, 1), "growth on the year"),
        ("CPI m/m (%)", drifting(0.02, 0.06).round(1), "growth on the period"),
        ("Main refinancing rate", drifting(0, 0.06).clip(0).round(2), "percent"),
        ("Policy rate (basis points)", drifting(300, 50), "basis points"),
        ("Policy rate", 0.1 * np.sign(drifting(0, 1)), "percent"),
    ],
)
def test_how_other_countries_store_their_series(name, values, stored):
    assert pmbvar.describe(values.rename(name))["stored"][name] == stored


def test_a_years_crisis_is_no_break():
    gdp = economy(40, "Y")["GDP"]
    gdp.iloc[20:] *= 0.8
    assert pmbvar.prepare(gdp)["GDP"].min() < -15


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", ["fred_qd_2023-10.csv", "fred_md_2023-10.csv"])
@pytest.mark.slow
def test_a_table_that_was_transformed_elsewhere_is_fitted_as_it_stands(file):
    table = pmbvar.read_fred(real_data(file))
    table.attrs = {}
    for data in (table, (table - table.mean()) / table.std()):
        found = pmbvar.describe(data)
        assert not any(found["question"]) and found["modelled"]["INDPRO"] == "level"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("file", "least"), [("fred_qd_2023-10.csv", 205), ("fred_md_2023-10.csv", 112)]
)
def test_fred_raises_no_question_with_its_codes_or_without_them(file, least):
    coded = pmbvar.describe(real_data(file))
    assert set(coded["stored"]) == {"level", "percent"} and not any(coded["question"])
    assert not coded["evidence"].str.contains("in 202[01]").any()
    levels = pmbvar.read_fred(real_data(file), transform=False)
    hidden = pd.DataFrame(levels.to_numpy(), levels.index).add_prefix("s")
    chosen = pmbvar.describe(hidden)["modelled"].set_axis(levels.columns)
    rates = ["UNRATE", "FEDFUNDS", "TB3MS", "GS1", "GS10", "CUMFNS", "AAAFFM", "AWHMAN"]
    assert set(chosen[rates]) == {"level"}
    assert set(chosen[["INDPRO", "PAYEMS", "CPIAUCSL", "M2REAL"]]) == {"growth"}
    grows = coded["modelled"].str.contains("growth|percent change")
    assert (grows == (chosen == "growth")).sum() >= least


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("end", ["2008-10", "2020-03", "2020-04", "2020-05", "2020-06", "2020-09"])
def test_a_crisis_in_the_last_rows_is_no_typing_error(end):
    for table in (pmbvar.datasets.us_monthly()[:end], pmbvar.datasets.us_quarterly()[:end]):
        for data in (table, table[["PAYEMS"]], table[["UNRATE"]]):
            evidence = pmbvar.describe(data)["evidence"]
            assert not evidence.str.contains("break|stands out|seasons").any()
