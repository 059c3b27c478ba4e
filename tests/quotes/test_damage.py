"""Whatever is done to a file, a reader gives sound results or one clear error."""

import contextlib
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jspitzer as js
from jspitzer.book import read_book
from tests.quotes.synthetic import PLAIN
from tests.quotes.test_layouts import LAYOUTS

TRADES = """id,contract,kind,strike,maturity,lower,upper,knock,dates,level,at_hit,quantity
a,european,call,100,1,,,,,,,5
b,barrier,put,100,2026-12-18,80,120,in,0.25;0.5,,,-5
c,one-touch,,,6M,,120,,daily,,no,1
d,quantile,call,100,1,,,,52,0.5,,1
"""
NUMBERS = ["", "0", "-1", "nan", "inf", "1e999", "1e-320", "1e300", "9" * 30, "٣", "²", "0d"]
WORDS = ["1/2/03", "31/31/2026", "0000-00-00", "9999-12-31", "Jun 26", "strike", "bid", "put", "Total", "{line}"]
ODDITIES = st.sampled_from([*'",;\t\n\r\0 %-.#(\ufeff', *NUMBERS, *WORDS]) | st.text(max_size=4)
EDITS = st.lists(
    st.tuples(st.sampled_from(["cell", "column", "splice", "cut"]), st.integers(0, 10**4), ODDITIES),
    min_size=1,
    max_size=3,
)
QUICK = settings(max_examples=150, deadline=None, derandomize=True, database=None)


def damaged(text, edits):
    for how, place, oddity in edits:
        table = [line.split(",") for line in text.split("\n")]
        if how in ("cell", "column"):
            for row in table[place % 3 :] if how == "column" else [table[place % len(table)]]:
                row[place % len(row)] = oddity
            text = "\n".join(map(",".join, table))
        else:
            place %= len(text) + 1
            text = text[:place] + oddity + (text[place + place % 5 :] if how == "splice" else "")
    return io.BytesIO(text.encode())


@contextlib.contextmanager
def clear_errors():
    """A `ValueError` passes only if the package itself raised it, at every step."""
    try:
        yield
    except ValueError as error:
        cause = error
        while str(cause.__context__) and str(cause).endswith(f": {cause.__context__}"):
            cause = cause.__context__
        statement = pytest.ExceptionInfo.from_exception(cause).traceback[-1]
        assert "jspitzer" in statement.path.parts, error
        assert str(statement.statement).lstrip().startswith("raise"), error
        assert len(str(error)) < 2000


@pytest.mark.filterwarnings("ignore:Parity gives no forward", "ignore:.*(implausible|trading days)")
@QUICK
@given(st.sampled_from(sorted(LAYOUTS)), EDITS)
def test_damaged_quotes(name, edits):
    text, options = LAYOUTS[name]
    with clear_errors():
        quotes = js.read_quotes(damaged(text, edits), **options)
        for values in (quotes.strike, quotes.maturity, quotes.vol, quotes.forward(quotes.maturity)):
            assert ((values > 0) & np.isfinite(values)).all()
        assert np.isfinite(quotes.price).all()
        assert not (quotes.bid > quotes.ask).any()


@QUICK
@given(EDITS)
def test_damaged_trades(edits):
    with clear_errors():
        book = read_book(damaged(TRADES, edits), date="2026-03-13")
        lines = [each.line for each in book.trades + book.problems]
        assert len(set(lines)) == len(lines) > 0
        assert all(np.isfinite(trade.quantity) for trade in book.trades)


def workbook():
    book = openpyxl.Workbook()
    for row in [list(PLAIN), *PLAIN[:18].to_numpy().tolist()]:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


WORKBOOK = workbook()


@settings(QUICK, max_examples=40)
@given(st.integers(0, len(WORKBOOK)), st.binary(max_size=8))
def test_damaged_workbooks(place, noise):
    with clear_errors():
        assert len(js.read_quotes(io.BytesIO(WORKBOOK[:place] + noise + WORKBOOK[place + len(noise) :]))) == 9
