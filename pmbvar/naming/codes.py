"""The codes of the usual databases."""

import re

# With plain titles. Within a kind, the first that a table has is its headline.
TITLED: dict[str, tuple[str, str]] = {
    "GDPC1": ("output", "Output (real GDP)"),
    "YER": ("output", "Output (real GDP)"),
    "ABMI": ("output", "Output (real GDP)"),
    "INDPRO": ("output", "Output (industrial production)"),
    "UNRATE": ("unemployment", "Unemployment rate"),
    "URX": ("unemployment", "Unemployment rate"),
    "MGSX": ("unemployment", "Unemployment rate"),
    "CPIAUCSL": ("prices", "Inflation (consumer prices)"),
    "D7BT": ("prices", "Inflation (consumer prices)"),
    "D7G7": ("prices", "Inflation (consumer prices)"),
    "PCECTPI": ("prices", "Inflation (PCE prices)"),
    "PCEPI": ("prices", "Inflation (PCE prices)"),
    "PCEPILFE": ("prices", "Core inflation (PCE prices)"),
    "CPILFESL": ("prices", "Core inflation (consumer prices)"),
    "GDPCTPI": ("prices", "Inflation (GDP prices)"),
    "FEDFUNDS": ("policy rate", "Policy rate (federal funds)"),
    "STN": ("policy rate", "Short-term interest rate"),
    "TB3MS": ("policy rate", "Three-month Treasury bill rate"),
    "gdp_growth": ("output", "GDP growth"),
    "unemployment": ("unemployment", "Unemployment"),
    "inflation": ("prices", "Inflation"),
    "tbill_rate": ("policy rate", "Treasury bill rate"),
}

# Of FRED, the euro area's Area-Wide Model, Eurostat, the OECD, the IMF and the World Bank.
_FAMILIES = {
    "output": r"CLVMNAC\w+|NAEXKP01\w+|B1GQ|B1_GE|NGDP_R\w*|NY\.GDP\.MKTP\.K[DN].*|A191RL\w+",
    "prices": r"CP00\w*|CPALTT\w+|PCPI\w*|FP\.CPI\.TOTL.*|ICP\..*|HICPSA|HEX(SA)?|YED|PCD",
    "unemployment": r"LRHUTTTT\w+|LRUN\w+|LUR|SL\.UEM\.TOTL.*|UNE_RT\w*",
    "policy rate": r"DFF|EFFR|ECBDFR|ECBMRRFR|IRSTC[BI]\w+|IR3TIB\w+|IUDBEDR|FPOLM\w*",
    "interest rate": r"D?GS\d+(TB3Mx)?|TB6M\w+|CP3Mx?|CPF3M\w+|COMPAPFFx?|(AAA|BAA)(10YM?)?|"
    r"\w+FFM|MORTG\w+|T10Y\w+|LTN|IRLTLT\w+|EBP|ebp|gs\d+",
    "exchange rate": r"D?EX(\w\wUS|US\w\w)x?|TWEX\w+|EEN|EXR",
    "commodity price": r"OILPRICEx?|[DM]COIL\w+|WTISPLC|POIL\w*|COMPR",
    "asset price": r"SP500|NASDAQ\w*|NIKKEI\d*|DJIA",
    "money": r"M[123](SL|REALx?)|BOGMBASE\w*|TOTRESNS|NONBORRES|BUSLOANSx?|REALLNx?|TOTALSLx?",
    "other prices": r"PPI[A-Z]+|WP[SU]\w+|CUSR\w+|CPI(APP|TRN|MED|ULF)SL|D\w{3}RG3\w086SBEA|"
    r"USSTHPI|XTD|MTD|ITD|GCD",
    "amount": r"PCECC96|GPDIC1|GCEC1|(EX|IM)PGSC1|DPIC96|PAYEMS|CE16OV|DPCERA3\w+|"
    r"PCR|GCR|ITR|XTR|MTR|LNN|LFN|UNN|WRN",
    "survey": r"UMCSENTx?|VIXCLSx?|VXOCLSx?",
    "rate": r"TCU|CUMFNS|CIVPART|GFDEGDQ\w+",
}
SPREADS = (
    r"GS\d+TB3Mx|TB6M3Mx|CPF3MTB3Mx|COMPAPFFx?|(AAA|BAA)10YM?|\w+FFM|MORTG10YRx|T10Y\w+|EBP|ebp"
)


def kind_of_code(name: str) -> str | None:
    return next((kind for kind, codes in _FAMILIES.items() if re.fullmatch(codes, name)), None)
