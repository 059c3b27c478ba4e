"""The same chain, written as many kinds of vendor write it, must give the same quotes."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jspitzer as js
from tests.quotes.synthetic import (
    CHAIN,
    EXPIRIES,
    MARKET,
    MATURITIES,
    PLAIN,
    RATE,
    SPOT,
    STRIKES,
    TODAY,
    assert_is_chain,
    forward,
    pairs,
    rows,
)

DATE = {"date": TODAY}
TEXT = PLAIN.to_csv(index=False)
CALLS = CHAIN[CHAIN.kind == "call"]
FIRST = CHAIN[CHAIN.expiry == EXPIRIES[0]]


def groups(caption, template, write=pairs):
    return "".join(caption.format(expiry) + write(template, part) for expiry, part in CHAIN.groupby("expiry"))


def grid(value, label=str, corner="Strike", frame=CALLS):
    return frame.pivot(index="strike", columns="expiry", values=value).rename(columns=label).to_csv(index_label=corner)


def days(expiry):
    return (expiry - TODAY).days


def in_coins():
    scale = forward(CHAIN.maturity) * np.exp(-RATE * CHAIN.maturity)
    return CHAIN.assign(bid=CHAIN.bid / scale, ask=CHAIN.ask / scale)


LAYOUTS = {
    "plain": (TEXT, {}),
    "tabs": (TEXT.replace(",", "\t"), {}),
    "pipes": (TEXT.replace(",", " | "), {}),
    "aligned": ("Bid and ask price by strike, expiry and kind\n\n" + PLAIN.to_string(index=False), {}),
    "markdown": ("".join(f"| {line.replace(',', ' | ')} |\n" for line in TEXT.splitlines()), {}),
    "titles and footers": ("Report\n\n# made today\n" + TEXT + "Total,,,,9,9\n\nAll rights reserved, 2026\n", {}),
    "old line ends": (TEXT.replace("\n", "\r"), {}),
    "german": (
        "Verfall;Typ;Basispreis;Geld;Brief\n"
        + rows("{expiry:%d_%m_%Y};{C};{strike:_.2f};{bid};{ask}").replace(".", ",").replace("_", "."),
        DATE,
    ),
    "currency": (
        "Expiration,Type,Strike ($),Bid,Ask\n" + rows('"{expiry:%B %d, %Y}",{kind},"${strike:,.2f}",${bid},${ask}'),
        DATE,
    ),
    "serial dates": ("date,expiry,cp,strike,bid,ask\n" + rows("46094,{expiry:%Y%m%d},{C},{strike},{bid},{ask}"), {}),
    "unix time": ("timestamp,dte,type,strike,mark\n" + rows("1773417600000,{days},{kind},{strike},{mid}"), {}),
    "years": ("T,K,is_call,price\n" + rows("{maturity},{strike},{C},{mid}").replace("C", "1").replace("P", "0"), {}),
    "contract months": (
        "Contract Month,Call/Put,Strike,Settlement Price\n" + rows("{expiry:%Y%m},{C},{strike},{mid}"),
        DATE,
    ),
    "short months": (
        "Expiry,Put/Call,Strike,Settle\n" + rows("{expiry:%b %y},{C},{strike},{mid}"),
        DATE,
    ),
    "thousandths": (
        "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,volume\n"
        + rows("108105,13MAR2026,{expiry:%d%b%Y},{C},{strike:.0f}000,{bid},{ask},7"),
        {},
    ),
    "end of day": (
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_size_1545,bid_1545,ask_1545,"
        "underlying_bid_1545,underlying_ask_1545,bid_eod,ask_eod\n"
        + rows("^SPX,{date},SPXW,{expiry},{strike:.3f},{C},0,5,{bid},{ask},3999,4001,{bid},{ask}"),
        {},
    ),
    "broker": (
        "symbol,secType,lastTradeDateOrContractMonth,strike,right,multiplier,bid,ask,undPrice\n"
        + rows("SPX,OPT,{expiry:%Y%m%d},{strike},{C},100,{bid},{ask},4000"),
        DATE,
    ),
    "nested names": (
        "details.contract_type,details.expiration_date,details.strike_price,details.ticker,last_quote.bid,"
        "last_quote.ask,underlying_asset.price\n" + rows("{kind},{expiry},{strike},x,{bid},{ask},4000"),
        DATE,
    ),
    "date in the footer": (
        "Strike,Moneyness,Bid,Mid,Ask,Last,IV,Type,Exp Date,Time\n"
        + rows('"{strike:,.2f}",+1.0%,{bid},{mid},{ask},N/A,20%,{kind},{expiry:%m/%d/%y},03/12/26')
        + '"Downloaded from a site as of 03-13-2026 03:15pm CDT"\n',
        {},
    ),
    "prefixed sides": (
        "ticker,trade_date,expirDate,yte,strike,stkPx,cVolu,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,cMidIv,iRate\n"
        + pairs("SPX,3/13/2026,{E:%m/%d/%Y},0.1,{K},4000,9,{c.bid},1,{c.ask},{p.bid},1,{p.ask},0.2,0.04"),
        {},
    ),
    "bracketed sides": (
        "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [DTE], [C_IV], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]\n"
        + pairs("2026-03-13, 4000, {E}, 1, 0.2, {c.bid}, {c.ask}, {K}, {p.bid}, {p.ask}"),
        {},
    ),
    "call and put prices": ("Expiry,Strike,Call,Put\n" + pairs("{E},{K},{c.mid},{p.mid}"), DATE),
    "unmarked, puts first": (
        "Expiry,Bid,Ask,Strike,Bid,Ask\n" + pairs("{E},{p.bid},{p.ask},{K},{c.bid},{c.ask}"),
        DATE,
    ),
    "two header rows": (
        "Expiry,Calls,,Strike,Puts,\n,Bid,Ask,,Ask,Bid\n" + pairs("{E},{c.bid},{c.ask},{K},{p.ask},{p.bid}"),
        DATE,
    ),
    "captions and repeated headers": (
        "Stock quote and option quote for SPX on 3/13/26 16:05:01\n\nUNDERLYING\nLAST,LX,Net Chng,BID,ASK\n"
        "4000.00,,-4,3999,4001\n\n"
        + groups(
            "\n{0:%d %b %y}  (35)  100 (Weeklys)\n,,LAST,LX,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,LAST,LX,,\n",
            ",,<empty>,C,{c.bid},C,{c.ask},C,{E:%d %b %y},{K:g},{p.bid},C,{p.ask},C,<empty>,C,,",
        ),
        {},
    ),
    "expiry only in captions": (
        "Calls,,,,Puts\nBid,Ask,Strike,Bid,Ask\n"
        + groups('"{0:%B %d, %Y}",,,,\n', "{c.bid},{c.ask},{K},{p.bid},{p.ask}"),
        DATE,
    ),
    "days without years": (
        "Exp. Date,Last,Bid,Ask,Strike,Last,Bid,Ask\n"
        + groups('"{0:%B %d, %Y}"\n', "{E:%b %d},--,{c.bid},{c.ask},{K},--,{p.bid},{p.ask}"),
        DATE,
    ),
    "calls above puts": (
        "".join(
            f"{kind.title()}s\nExpiry,Strike,Bid,Ask\n" + rows("{expiry},{strike},{bid},{ask}", part)
            for kind, part in CHAIN.groupby("kind")
        ),
        DATE,
    ),
    "terminal": (
        "Calls,,,,,Puts\nStrike,Ticker,Bid,Ask,IVM,Strike,Ticker,Bid,Ask,IVM\n"
        + groups(
            "{0:%d-%b-%y} (35d); CSize 100,,,,,{0:%d-%b-%y} (35d); CSize 100,,,,\n",
            "{K},SPX {E:%m/%d/%y} C{K:g},{c.bid},{c.ask},20,{K},SPX {E:%m/%d/%y} P{K:g},{p.bid},{p.ask},20",
        ),
        DATE,
    ),
    "coins": (
        "instId,bidPx,askPx\n" + rows("BTC-USD-{expiry:%y%m%d}-{strike:g}-{C},{bid},{ask}", in_coins()),
        DATE | {"rate": RATE},
    ),
    "calls with rates": (
        "expiry,strike,price\n" + rows("{expiry},{strike},{mid}", CALLS),
        DATE | MARKET | {"kind": "call"},
    ),
    "market in columns": ("S,K,days,r,q,Call Price\n" + rows("4000,{strike},{days},4,1.5,{mid}", CALLS), {}),
    "volatilities in percent": (
        "Expiry,Strike,Implied Vol\n" + rows("{expiry},{strike},{vol}", CALLS.assign(vol=100 * CALLS.vol)),
        DATE | MARKET,
    ),
    "volatilities with signs": ("Expiry,Type,Strike,Vol\n" + rows("{expiry},{C},{strike},{vol:.6%}"), DATE | MARKET),
    "volatilities called bid and ask": (
        "Expiry,Strike,Bid,Ask,Fwd\n"
        + rows(
            "{expiry},{strike},{bid},{ask},{mid}",
            CALLS.assign(bid=CALLS.vol - 0.01, ask=CALLS.vol + 0.01, mid=forward(CALLS.maturity)),
        ),
        DATE,
    ),
    "grid of prices": (grid("mid", lambda expiry: f"{expiry:%b %Y}"), DATE | MARKET | {"kind": "call"}),
    "grid under a title": ("Put prices\n" + grid("mid", corner="", frame=CHAIN[CHAIN.kind == "put"]), DATE | MARKET),
    "grid of volatilities": (grid("vol", days, "Strike\\Days"), MARKET),
    "grid in percent": (grid("vol", lambda expiry: f"{days(expiry)}D", "", CALLS.assign(vol=100 * CALLS.vol)), MARKET),
    "grid with no corner": (grid("vol", days, ""), MARKET),
    "grid turned": (CALLS.pivot(index="maturity", columns="strike", values="vol").to_csv(), MARKET),
    "grid of moneyness": (
        CALLS.pivot(index="expiry", columns="strike", values="vol")
        .rename(columns=lambda k: f"{k / SPOT:.1%}")
        .to_csv(),
        DATE | MARKET,
    ),
    "date of export": (
        "Exported: 2025-01-01\nExpiry,T,Type,Strike,Mid\n" + rows("{expiry},{maturity},{C},{strike},{mid}"),
        {},
    ),
    "price of the underlying": (
        "Price,Expiry,Type,Strike,Bid,Ask\n" + rows("4000,{expiry},{C},{strike},{bid},{ask}", CALLS),
        DATE | {"rate": RATE, "dividend": 0.015},
    ),
    "unusual names": (
        "when,until,which,level,b,a\n" + TEXT.partition("\n")[2],
        {"columns": {"date": "when", "expiry": "until", "kind": "which", "strike": "level", "bid": "b", "a": "ask"}},
    ),
    "chosen column": (
        "expiry,type,strike,bid,ask,Fair\n" + rows("{expiry},{C},{strike},1,2,{mid}"),
        DATE | {"columns": {"price": "fair"}},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(read, name):
    text, options = LAYOUTS[name]
    assert_is_chain(read(text, **options))


@pytest.mark.parametrize(
    "symbol",
    [
        "SPXW{expiry:%y%m%d}{C}0{strike:.0f}000",
        "O:SPX{expiry:%y%m%d}{C}0{strike:.0f}000",
        "SPX   {expiry:%y%m%d}{C}0{strike:.0f}000",
        ".SPXW{expiry:%y%m%d}{C}{strike:g}",
        "SPX_{expiry:%m%d%y}{C}{strike:g}",
        "SPX {expiry:%m/%d/%Y} {strike:.2f} {C}",
        "SPX US {expiry:%m/%d/%y} {C}{strike:g} Index",
        "SPX {expiry:%d%b%y} {strike:g} {C}",
        "SPX {expiry:%b%d}'26 {strike:g} {kind}",
        "SPX 100 (Weeklys) {expiry:%d %b %y} {strike:g} {kind}",
        "$SPX|{expiry:%Y%m%d}|{strike:.2f}W{C}",
        "ETH-{expiry:%d%b%y}-{strike:g}-{C}",
        "NIFTY{expiry:%d%b%y}{strike:g}{C}E",
        "OESX {expiry:%Y%m} {C} {strike:g}",
    ],
)
def test_terms_only_in_the_symbol(read, symbol):
    assert_is_chain(read("Symbol,Bid,Ask\n" + rows(symbol + ",{bid},{ask}"), **DATE))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "gbk"])
def test_encodings(read, encoding):
    assert_is_chain(read(("Café §\n" + TEXT).encode(encoding)))


def test_archives(read):
    assert_is_chain(read(gzip.compress(TEXT.encode())))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("quotes.csv", TEXT)
    assert_is_chain(read(buffer.getvalue()))


def test_spot_and_date_come_from_titles(read):
    body = "Expiry,Type,Strike,Price\n" + rows("{expiry},{C},{strike},{mid}", CALLS)
    for title in (
        "S&P 500 INDEX,Last: 4000.0\nDate: March 13, 2026 at 4:15 PM EDT",
        "SPX,4000.0,+7.24,\nMar 13 2026 @ 14:03",
    ):
        quotes = read(f"{title}\n{body}", rate=RATE, dividend=0.015)
        assert (quotes.spot, quotes.date) == (SPOT, TODAY)
        assert_is_chain(quotes)


@pytest.mark.parametrize(
    ("name", "title", "options"),
    [
        ("chain-17-Apr-2026.csv", "", {}),
        ("chain.csv", "Expiry: 2026-04-17\n", {}),
        ("chain.csv", "", {"expiry": "2026-04-17"}),
    ],
)
def test_one_expiry_outside_the_table(read, name, title, options):
    text = title + "Type,Strike,Bid,Ask\n" + rows("{C},{strike},{bid},{ask}", FIRST)
    assert_is_chain(read(text, name, **DATE, **options), MATURITIES[:1])


def test_data_frames():
    typed = PLAIN.assign(
        date=pd.Timestamp("2026-03-13 16:00", tz="America/New_York"), expiry=pd.to_datetime(PLAIN.expiry)
    )
    assert_is_chain(js.read_quotes(typed))
    assert_is_chain(js.read_quotes(typed.sample(frac=1, random_state=0).convert_dtypes()))
    assert_is_chain(js.read_quotes(typed.set_index(["expiry", "strike"])))
    assert_is_chain(js.read_quotes(CALLS.pivot(index="strike", columns="maturity", values="vol"), **MARKET))
    assert_is_chain(js.read_quotes(pd.read_csv(io.StringIO(LAYOUTS["unmarked, puts first"][0])), **DATE))
    wide = PLAIN.pivot(index=["expiry", "strike"], columns="kind", values=["bid", "ask"]).swaplevel(axis=1)
    assert_is_chain(js.read_quotes(wide, **DATE))


def test_several_files(tmp_path):
    for kind, part in PLAIN.groupby("kind"):
        part.drop(columns="kind").to_csv(tmp_path / f"spx_{kind}s.csv")
    assert_is_chain(js.read_quotes(tmp_path.glob("*.csv")))
    assert_is_chain(js.read_quotes([part for _, part in PLAIN.groupby("expiry")]))


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "quotes.xlsx"
    book.active.append(["Notes on the quotes"])

    def add(title, frame):
        sheet = book.create_sheet(title)
        for row in [[], ["A title"], list(frame), *frame.to_numpy().tolist()]:
            sheet.append([None, *row])
        book.save(path)

    add("All", PLAIN)
    assert_is_chain(js.read_quotes(path))
    add("April", PLAIN[: 2 * len(STRIKES)])
    with pytest.raises(ValueError, match=r"'All', 'April'.*sheet="):
        js.read_quotes(path)
    assert_is_chain(js.read_quotes(path, sheet="april"), MATURITIES[:1])
    assert_is_chain(js.read_quotes(path, sheet=1))
    with pytest.raises(ValueError, match="sheet='May' is not among"):
        js.read_quotes(path, sheet="May")
