"""What is missing or ambiguous is refused, with the argument that settles it; and that argument does."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pytest

import jspitzer as js
from jspitzer.files import sources
from tests.quotes.synthetic import CHAIN, MARKET, PLAIN, TODAY, assert_is_chain, rows

TEXT = PLAIN.to_csv(index=False)
CALLS = CHAIN[CHAIN.kind == "call"]
CALL_PRICES = "days,strike,price\n" + rows("{days},{strike},{mid}", CALLS)
YESTERDAY = PLAIN.assign(date=datetime.date(2026, 3, 12), bid=PLAIN.bid + 1, ask=PLAIN.ask + 1)

SETTLED = {
    "date": (PLAIN.drop(columns="date").to_csv(), {}, "no quote date.*date=", {"date": "13 March 2026"}),
    "dates": (pd.concat([YESTERDAY, PLAIN]).to_csv(), {}, "several dates.*2026-03-12.*date=", {"date": TODAY}),
    "underlyings": (
        pd.concat([YESTERDAY.assign(date=TODAY, ticker="NDX"), PLAIN.assign(ticker="^SPX")]).to_csv(),
        {},
        "'NDX', 'SPX'.*underlying=",
        {"underlying": "spx"},
    ),
    "kind": (CALL_PRICES, MARKET, "calls or puts.*kind=", {"kind": "call"}),
    "wrong kind": (CALL_PRICES, MARKET | {"kind": "put"}, "puts get cheaper.*kind=", {"kind": "call"}),
    "market": (CALL_PRICES, {"kind": "call"}, "parity.*spot=, rate=, dividend=", MARKET),
    "wrong spot": (TEXT, {"spot": 400}, "far from the first forward.*spot=", {"spot": 4000}),
    "percentage": (TEXT, {"rate": 4}, "rate=.*percentage", {"rate": 0.04}),
    "too few rates": (TEXT, {"rate": [0.04] * 2}, "rate= has 2 values.*3 expiries", {"rate": [0.04] * 3}),
    "column": (
        TEXT.replace("strike", "level"),
        {},
        "no strike column.*'level'.*columns=",
        {"columns": {"strike": "level"}},
    ),
    "absent column": (TEXT, {"columns": {"strike": "level"}}, "columns= names 'level'", {"columns": None}),
    "year first": (TEXT.replace("2026-", "26-"), {}, "year may come first.*date_format=", {"date_format": "%y-%m-%d"}),
    "comma": (
        "days\tstrike\tiv\n" + rows("{days}\t{strike:,.0f}\t{vol:.0f}e-9", CALLS.assign(vol=1e9 * CALLS.vol)),
        MARKET,
        "'3,600'.*decimal=",
        {"decimal": "."},
    ),
    "expired": (TEXT, {"date": "2027-01-01"}, "expired.*date=", {"date": TODAY}),
    "selection": (TEXT, {"maturity": (2, 3)}, "maturity=.*no quotes", {"maturity": (0, None)}),
    "thousands": (
        "days;strike;iv\n" + rows("{days};{strike:_.0f};{vol}", CALLS).replace("_", ".") + "35;900;\n",
        MARKET,
        "'3.600'.*decimal=",
        None,
    ),
    "second grid": ("strike,30,60\n4000,0.2,0.2\nstrike,90,120\n4100,0.2,0.2\n", MARKET, "line 3 starts a table", None),
    "cents": (PLAIN.assign(bid=100 * PLAIN.bid, ask=100 * PLAIN.ask).to_csv(), {}, "different units", None),
    "second table": (
        TEXT + PLAIN[[*list(PLAIN)[:4], "ask", "bid"]].to_csv(index=False),
        {},
        "line 56 starts a table",
        None,
    ),
}


@pytest.mark.parametrize("name", SETTLED)
def test_the_named_argument_settles_it(read, name):
    text, options, message, remedy = SETTLED[name]
    with pytest.raises(ValueError, match=message):
        read(text, **options)
    if remedy is not None:
        assert_is_chain(read(text, **options | remedy))


def test_day_against_month(read):
    text = "date,expiry,strike,iv\n01/02/2026,05/06/2026,4000,0.2\n"
    with pytest.raises(ValueError, match=r"'01/02/2026' is ambiguous.*date_format='%d/%m/%Y' or '%m/%d/%Y'"):
        read(text, **MARKET)
    assert read(text, date_format="%d/%m/%Y", **MARKET).maturity * 365 == pytest.approx([124])
    assert read(text, date_format="%m/%d/%Y", **MARKET).date == datetime.date(2026, 1, 2)
    assert read(text + "01/02/2026,19/06/2026,4000,0.2\n", **MARKET).date == datetime.date(2026, 2, 1)
    with pytest.raises(ValueError, match="mixes day-first and month-first"):
        read(text + "01/02/2026,19/06/2026,4000,0.2\n01/02/2026,07/17/2026,4000,0.2\n", **MARKET)


def test_a_month_with_a_year_or_a_day(read):
    text, options = "expiry,strike,iv\nJun 26,4000,0.2\n", MARKET | {"date": TODAY}
    with pytest.raises(ValueError, match="'Jun 26' is ambiguous"):
        read(text, **options)
    assert read(text, date_format="%b %y", **options).maturity * 365 == pytest.approx([97])
    assert read(text, date_format="%b %d", **options).maturity * 365 == pytest.approx([105])


def test_months_against_days(read):
    text = "strike,1,3,6,24\n4000,0.2,0.2,0.2,0.2\n"
    with pytest.raises(ValueError, match=r"no unit.*time_unit="):
        read(text, **MARKET)
    np.testing.assert_allclose(read(text, time_unit="months", **MARKET).maturity, [1 / 12, 0.25, 0.5, 2])


def test_an_assumed_dividend_is_not_silent(read):
    with pytest.warns(UserWarning, match="dividend="):
        quotes = read(CALL_PRICES, kind="call", spot=4000, rate=0.025)
    assert not quotes.dividend.any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,,,\n", "is empty|no strike"),
        ("date,expiry,kind,strike,bid,ask\n", "no quotes below"),
        (TEXT.partition("\n")[2], "needs a header"),
        (bytes(range(256)) * 9, "binary"),
        ("<!DOCTYPE html><html>", "HTML"),
        ('{"results": []}', "JSON"),
        (b"PK\x03\x04 cut short", "damaged"),
        (gzip.compress(TEXT.encode(), mtime=0)[:200], "damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        ("x" * 200_000, "100,000 characters"),
        ("\n" * 2_000_001, "2,000,000 rows"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_files_that_are_not_quotes(read, content, message):
    with pytest.raises(ValueError, match=rf"quotes\.csv: .*({message})"):
        read(content)


def test_the_size_limit_holds_for_compressed_files(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10_000)
    for content in (b" " * 10_001, gzip.compress(b" " * 10**6, mtime=0)):
        with pytest.raises(ValueError, match="limit is 10,000 bytes"):
            read(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        js.read_quotes(tmp_path / "none.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "both"},
        {"spot": -1},
        {"date": "soon"},
        {"date": "March 2026"},
        {"rate": np.nan},
        {"columns": {"colour": "red"}},
        {"moneyness": 1},
        {"decimal": ";"},
        {"encoding": "none"},
        {"sheet": 0},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(read, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        read(TEXT, **options)
