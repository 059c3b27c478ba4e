import io

import pandas as pd
import pytest

import jspitzer as js
from jspitzer.book import read_book

HEADER = "id,contract,kind,strike,maturity,lower,upper,knock,rebate,dates,level,extreme,interval,at_hit,quantity\n"


def read(text, **options):
    return read_book(io.StringIO(text), **{"date": "2026-03-13"} | options)


def row(**cells):
    return ",".join(str(cells.get(name, "")) for name in HEADER.strip().split(",")) + "\n"


CALL = {"kind": "call", "strike": 100, "maturity": 1}


@pytest.mark.parametrize(
    ("cells", "contract"),
    [
        (CALL | {"contract": "Vanilla", "knock": "out", "rebate": 0}, js.European("call", 100, 1)),
        (CALL | {"contract": "BINARY", "kind": "P", "maturity": "6M"}, js.Digital("put", 100, 0.5)),
        (
            CALL | {"contract": "barrier", "lower": 80, "upper": 120, "knock": "In", "rebate": 2, "dates": "252.0"},
            js.Barrier("call", 100, 1, 80, 120, "in", 2, 252),
        ),
        (
            CALL | {"contract": "Up-and-out call", "kind": "", "upper": 120, "dates": '"0.25, 0.5"'},
            js.Barrier("call", 100, 1, upper=120, dates=[0.25, 0.5]),
        ),
        ({"contract": "one_touch", "maturity": 1, "upper": 120, "at_hit": "No"}, js.OneTouch(1, None, 120, False)),
        ({"contract": "NoTouch", "maturity": "2026-05-25", "lower": 80}, js.NoTouch(0.2, 80)),
        (CALL | {"contract": "lookback", "extreme": 110, "dates": "weekly"}, js.Lookback("call", 100, 1, 110, 52)),
        (CALL | {"contract": "floating lookback", "strike": "-"}, js.FloatingLookback("call", 1)),
        (CALL | {"contract": "quantile", "level": "50%"}, js.Quantile("call", 100, 1, 0.5)),
        (CALL | {"contract": "perpetual", "maturity": "", "interval": "3M"}, js.Perpetual("call", 100, 0.25)),
        (CALL | {"contract": "bermudan", "dates": "2026-05-25;2027-03-13"}, js.Bermudan("call", 100, 1, [0.2, 1])),
        (CALL | {"contract": "bermudan-lookback", "strike": "", "dates": 4}, js.BermudanLookback("call", 1, 4)),
        (CALL | {"contract": "geometric Asian", "dates": 4}, js.Asian("call", 100, 1, 4, "geometric")),
        (CALL | {"contract": "average-strike Asian", "strike": ""}, js.FloatingAsian("call", 1)),
        (CALL | {"contract": "American"}, js.American("call", 100, 1)),
    ],
    ids=lambda value: value["contract"] if isinstance(value, dict) else "",
)
def test_every_contract(cells, contract):
    book = read(HEADER + row(**cells))
    assert book.problems == []
    assert book.trades[0].contract == contract


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"contract": "rainbow"}, "'rainbow' is neither"),
        ({"contract": ""}, "no contract is named"),
        ({"contract": "american digital"}, "no contract that is american and digital"),
        ({"contract": "european put"}, "both call and put"),
        ({"strike": ""}, "european needs strike"),
        ({"strike": "1O0"}, "strike must be a plain number, but is '1O0'"),
        ({"strike": "105%"}, "strike must be a plain number"),
        ({"strike": -1}, "strike must be positive"),
        ({"strike": "1,000"}, "header's 15 cells"),
        ({"lower": 80}, "european takes no lower"),
        ({"contract": "barrier", "lower": 80, "upper": "high"}, "upper must be a plain number"),
        ({"contract": "up-and-out", "lower": 80}, "barrier needs upper"),
        ({"contract": "bermudan", "dates": 10**10}, "dates must be a whole number"),
        ({"maturity": 365}, "maturity must be years"),
        ({"maturity": "2026-03-12"}, "before the date of the valuation"),
        ({"maturity": "06/07/2027"}, "date_format="),
        ({"quantity": "inf"}, "quantity must be a plain number"),
    ],
    ids=str,
)
def test_a_bad_row_is_reported_by_line_and_loses_no_other(cells, message):
    good = {"contract": "european", "quantity": 1} | CALL
    before = row(id='"two\nlines"', **good)
    book = read("A title\n\n" + HEADER + before + row(id="bad", **good | cells) + "\n" + row(id='"stray', **good))
    assert [trade.line for trade in book.trades] == [4, 8]
    assert [(problem.line, problem.id) for problem in book.problems] == [(6, "bad")]
    assert message in book.problems[0].message


def test_a_blotter_in_other_words():
    book = read(
        "Trade ID;Desk;Type;Call/Put;Buy/Sell;Qty;Multiplier;Strike;Barrier;Expiry\n"
        "007;Zürich;Down-and-in;Put;Sell;1.500;10;4.100,5;3.500;13.03.2027\nTotal;;;;;1.500;;;;\n"
    )
    (trade,) = book.trades
    assert trade[1:] == ("007", "barrier", js.Barrier("put", 4100.5, 1, 3500, knock="in"), -15000, {"Desk": "Zürich"})
    assert (book.problems, book.notes) == ([], ["These columns play no part in the prices: 'Desk'."])


def test_a_data_frame():
    frame = pd.DataFrame({"type": ["european", "bermudan"], "kind": "put", "K": 90, "T": 2, "dates": [None, 8]})
    assert [trade.contract for trade in read_book(frame).trades] == [
        js.European("put", 90, 2),
        js.Bermudan("put", 90, 2, 8),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no trades"),
        ("a,b\n1,2\n", "no header"),
        (HEADER.replace("rebate", "rebat") + row(), "'rebat' is unknown"),
        (HEADER.replace("level", "K") + row(), "all give the strike"),
    ],
)
def test_faults_of_the_whole_file(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_unit_in_a_columns_name_is_never_ignored():
    assert "no percent sign" in read("contract,Strike (%),maturity\neuropean call,105,1\n").problems[0].message
    with pytest.raises(ValueError, match=r"'Interval \(days\)' is unknown"):
        read("contract,strike,Interval (days)\nperpetual put,100,30\n")
    assert read("contract,strike,Expiry,Maturity (months)\neuropean call,100,6M,6\n").problems == []
