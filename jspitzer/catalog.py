"""The contracts, their terms and the models, by the names that books and the command line use. It needs no JAX."""

from typing import NamedTuple


class Listing(NamedTuple):
    """A class that `jspitzer` exports, and other words for it."""

    name: str
    words: str = ""


class Term(NamedTuple):
    """A field of some contracts: the type of its flag, its help, and other names for its column in a book."""

    kind: type
    help: str
    columns: str = ""


CONTRACTS = {
    "european": Listing("European", "vanilla"),
    "digital": Listing("Digital", "binary cashornothing"),
    "barrier": Listing("Barrier"),
    "one-touch": Listing("OneTouch", "touch"),
    "no-touch": Listing("NoTouch", "dnt"),
    "lookback": Listing("Lookback"),
    "floating-lookback": Listing("FloatingLookback"),
    "quantile": Listing("Quantile"),
    "perpetual": Listing("Perpetual"),
    "bermudan": Listing("Bermudan", "bermuda"),
    "bermudan-lookback": Listing("BermudanLookback"),
    "american": Listing("American"),
}

TERMS = {
    "kind": Term(str, "call or put."),
    "strike": Term(float, "The strike.", "strikes strikeprice k"),
    "maturity": Term(
        float, "The time to expiry, in years.", "t years maturityyears maturityy ttm timetomaturity timetoexpiry"
    ),
    "lower": Term(float, "The lower barrier.", "lowerbarrier barrierlower downbarrier lowbarrier"),
    "upper": Term(float, "The upper barrier.", "upperbarrier barrierupper upbarrier highbarrier"),
    "knock": Term(str, "out (the default) or in.", "knocktype inout"),
    "rebate": Term(float, "Paid at a knock-out, or at expiry if never knocked in."),
    "at_hit": Term(bool, "When a one-touch pays.", "payathit"),
    "extreme": Term(float, "A lookback's maximum or minimum so far.", "extremum"),
    "level": Term(float, "A quantile's level, from 0 to 1.", "quantile quantilelevel"),
    "interval": Term(float, "Years between a perpetual's exercise dates.", "exerciseinterval"),
    "dates": Term(
        list,
        "A count, or times such as 0.25,0.5,1. Default: continuous.",
        "ndates numdates monitoring monitoringdates observations observationdates exercisedates schedule",
    ),
}

MODELS = {
    "black-scholes": Listing("BlackScholes", "bs"),
    "merton": Listing("Merton"),
    "kou": Listing("Kou"),
    "nig": Listing("NIG"),
    "variance-gamma": Listing("VarianceGamma", "vg"),
    "cgmy": Listing("CGMY"),
    "meixner": Listing("Meixner"),
    "cev-merton": Listing("CEVMerton"),
}
