"""Underlyings, sheets, names and captions: other files of the kinds in `field`."""

import io

import numpy as np
import pandas as pd
import pytest

import jspitzer as js
from tests.quotes.synthetic import CHAIN, EXPIRIES, MARKET, MATURITIES, PLAIN, TODAY, assert_is_chain, pairs, rows

FIRST = CHAIN[CHAIN.expiry == EXPIRIES[0]]
OTHER = CHAIN.assign(strike=CHAIN.strike + 50, mid=CHAIN.mid + 9)
QUOTE = ["kind", "strike", "bid", "ask"]


def workbook(sheets):
    with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("symbol", "one", "other"),
    [
        ("US.@{expiry:%y%m%d}{C}{strike:.0f}000", "ACME", "BETA"),
        ("@{expiry:%y%b}{strike:g}{C}E", "ACME", "ACMF"),
        ("{C}-@-{strike:g}-{expiry:%d%m%y}", "ACME", "BETA"),
        ("OPT @ {kind} {strike:g} {expiry:%B}", "ACME", "BETA"),
        ("@{C}{expiry:%y%m}M0{strike:g}", "510050", "510300"),
        ("@{C}{strike:g}", "ACME", "BETA"),
        ("{expiry:%Y%m} @ {C} {strike:g}", "ACME", "BETA"),
        ("@", "NIFTY 50", "NIFTY 100"),
        ("@{expiry:%y%m%d}{C}0{strike:.0f}000", "AA", "AAP"),
    ],
)
def test_underlyings_are_never_mixed(read, symbol, one, other):
    line = symbol + ",OPTSTK,{expiry},{C},{strike},{mid}"
    header, own = "symbol,instrument,expiry,type,strike,price\n", rows(line.replace("@", one))
    header = header.replace("instrument", "product") if symbol == "@" else header
    assert_is_chain(read(header + own, date=TODAY))
    text = header + rows(line.replace("@", other), OTHER) + own
    with pytest.raises(ValueError, match="underlying="):
        read(text, date=TODAY)
    assert_is_chain(read(text, date=TODAY, underlying=one))


@pytest.mark.parametrize("symbol", ["ES{code} {C}{strike:g}", "{strike:g}{C}{days}", "{number}", "{kind} {strike:g}"])
def test_codes_are_not_underlyings(read, symbol):
    coded = CHAIN.assign(
        code=CHAIN.expiry.map(dict(zip(EXPIRIES, "JMZ", strict=True))), number=10_006_580 + CHAIN.index
    )
    text = "symbol,expiry,type,strike,price\n" + rows(symbol + ",{expiry},{C},{strike},{mid}", coded)
    assert_is_chain(read(text, date=TODAY))


@pytest.mark.parametrize("scale", [0.25, 0.985])
def test_prices_alone_show_two_underlyings(scale):
    small = PLAIN.assign(strike=PLAIN.strike * scale, bid=PLAIN.bid * scale, ask=PLAIN.ask * scale)
    with pytest.raises(ValueError, match="mixes underlyings"):
        js.read_quotes(pd.concat([PLAIN, small]))


def test_adjusted_contracts_and_futures_are_dropped(read):
    line = "{expiry:%y%m%d}{C}0{strike:.0f}000,{mid}"
    text = "symbol,price\nAMD26APRFUT,4010\n" + rows("AMD1" + line, OTHER) + rows("AMD" + line, CHAIN)
    quotes = read(text, date=TODAY)
    assert_is_chain(quotes)
    assert quotes.dropped == {"a future": 1, "adjusted contract": 54, "in the money": 27}


def test_a_live_market_need_not_have_traded():
    assert_is_chain(js.read_quotes(PLAIN.assign(volume=0, open_interest=CHAIN.index % 3)))


@pytest.mark.parametrize(
    ("symbol", "days"), [("ACME26APR{strike:g}{C}E", 46), ("NSE:ACME26417{strike:g}{C}E", 35)], ids=["month", "week"]
)
def test_symbols_with_the_year_first(read, symbol, days):
    quotes = read("symbol,price\n" + rows(symbol + ",{mid}", FIRST), date=TODAY)
    np.testing.assert_array_equal(quotes.strike, FIRST.strike.unique())
    assert quotes.maturities * 365 == pytest.approx([days])


def test_a_symbol_with_two_readings(read):
    text = "symbol,iv\nACME26APR26500CE,0.2\nACME26APR26600CE,0.2\n"
    with pytest.raises(ValueError, match="may be 600 or 26600: give spot="):
        read(text, date=TODAY, rate=0, dividend=0)
    for spot in (500, 26_500):
        assert read(text, date=TODAY, spot=spot, rate=0, dividend=0).strike[0] == spot


@pytest.mark.parametrize(
    "strike", ['"{strike:,.2f}{C}"', "{strike:g} {kind}", "{C}{strike:g}", "{strike:g}{C}E", "{strike:g} ({C})"]
)
def test_the_kind_beside_the_strike(read, strike):
    assert_is_chain(read("Expiry,Strike,Last,Premium\n" + rows("{expiry}," + strike + ",{mid},7"), date=TODAY))


@pytest.mark.parametrize("name", ["acme_calls_Apr26.csv", "AcmeCalls 2026-04.csv", "calls_exp260417.csv"])
def test_terms_in_the_name_of_a_file(read, name):
    quotes = read("strike,price\n" + rows("{strike},{mid}", FIRST[FIRST.kind == "call"]), name, date=TODAY, **MARKET)
    assert_is_chain(quotes, MATURITIES[:1])


def test_the_month_of_a_download_is_no_expiry(read):
    with pytest.raises(ValueError, match=r"\(1\) found no expiry.*\(2\).*kind=.*\(3\).*spot="):
        read("strike,price\n" + rows("{strike},{mid}", FIRST[FIRST.kind == "call"]), "chain_2026-03.csv", date=TODAY)


@pytest.mark.parametrize("caption", ["{:%B %Y}", "{:%Y年%m月%d日}到期", "Expiry {:%b-%y}"])
def test_expiries_in_captions(read, caption):
    parts = (f"{caption.format(day)}\n{pairs('{c.mid},{K},{p.mid}', part)}" for day, part in CHAIN.groupby("expiry"))
    assert_is_chain(read("Call,Strike,Put\n" + "".join(parts), date=TODAY))


@pytest.mark.parametrize(
    ("header", "encoding"), [("到期日,认购最新价,行权价,认沽最新价", "gbk"), ("到期日,成交價,履約價,成交價", "big5")]
)
def test_chinese_code_pages(read, header, encoding):
    assert_is_chain(read(f"{header}\n{pairs('{E},{c.mid},{K},{p.mid}')}".encode(encoding), date=TODAY))


@pytest.mark.parametrize("name", ["{0}", "{0:%b%y}", "SPX {0:%d.%m.%Y}", "{0:%y%m%d}"])
def test_a_sheet_for_each_expiry_and_kind(read, name):
    kinds = [""] if name == "{0:%y%m%d}" else ["call", "put"]
    sheets = {"About": pd.DataFrame({"Invented quotes": []}), "Empty": PLAIN[:0]} | {
        f"{name.format(day)} {kind}".strip(): part[part.kind == kind][QUOTE[1:]] if kind else part[QUOTE]
        for day, part in PLAIN.groupby("expiry")
        for kind in kinds
    }
    content = workbook(sheets)
    assert_is_chain(read(content, date=TODAY))
    assert_is_chain(read(content, date=TODAY, expiry=EXPIRIES[1]), MATURITIES[1:2])


def test_a_sheet_for_each_underlying(read):
    content = workbook({"ACME": PLAIN[:18], "BETA": PLAIN[18:]})
    with pytest.raises(ValueError, match=r"'ACME', 'BETA'.*underlying="):
        read(content)
    assert_is_chain(read(content, underlying="beta"), MATURITIES[1:])


def test_columns_aligned_by_spaces_may_hold_spaces(read):
    text = "Quote Date  Expiry  Type  Strike  Mid  Note\n" + rows("{date}  {expiry}  {C}  {strike}  {mid}  last quote")
    assert_is_chain(read(text))


@pytest.mark.parametrize("options", [{"spot": 4200}, {"spot": 3800}, {"rate": 0.4}])
def test_an_implausible_rate_or_yield_is_not_silent(options):
    with pytest.warns(UserWarning, match="implausible") as caught:
        quotes = js.read_quotes(PLAIN, **options)
    assert str(caught[0].message) in quotes.notes and caught[0].filename == __file__


def test_a_stale_spot_in_a_column_gives_way_to_the_forwards():
    assert js.read_quotes(PLAIN.assign(spot=4100)).spot == pytest.approx(4000, abs=0.05)
    assert js.read_quotes(PLAIN.assign(spot=4004)).spot == 4004


def test_days_in_captions(read):
    parts = (
        f"{(day - TODAY).days} days\n{pairs('{c.mid},{K},{p.mid}', part)}" for day, part in CHAIN.groupby("expiry")
    )
    assert_is_chain(read("Call,Strike,Put\n" + "".join(parts)))
    with pytest.raises(ValueError, match="found no expiry"):
        read("Most active in 30 days\nCall,Strike,Put\n" + pairs("{c.mid},{K},{p.mid}", FIRST))


def test_a_column_of_contracts_traded_is_not_the_spot(read):
    busy = CHAIN.assign(traded=5 * (CHAIN.expiry == EXPIRIES[0]))
    header = "EXPIRY_DT,STRIKE_PR,OPTION_TYP,SETTLE_PR,CONTRACTS,Prior Day OI\n"
    quotes = read(header + rows("{expiry},{strike},{C}E,{mid},{traded},{traded}", busy), date=TODAY)
    assert_is_chain(quotes, MATURITIES[:1])
    assert "may be a formula's" in " ".join(read(header + rows("{expiry},{strike},{C}E,{mid},0,0"), date=TODAY).notes)


@pytest.mark.parametrize(
    "header",
    [
        "Fecha de vencimiento,Tipo,Precio de ejercicio,Compra,Venta",
        "Vencimento,Tipo,Preço de Exercício,Oferta de Compra,Oferta de Venda",
        "Expiratiedatum,Type,Uitoefenprijs,Bied,Laat",
        "Дата экспирации,Тип,Страйк,Покупка,Продажа",
        "만기일,구분,행사가,매수호가,매도호가",
    ],
    ids=["Spanish", "Portuguese", "Dutch", "Russian", "Korean"],
)
def test_names_in_other_languages(read, header):
    assert_is_chain(read(header + "\n" + rows("{expiry},{C},{strike},{bid},{ask}"), date=TODAY))


def test_sheets_as_pages_of_one_chain(read):
    low = PLAIN.strike < 4000
    assert_is_chain(read(workbook({"Page 1": PLAIN[low], "Page 2": PLAIN[~low]})))
    with pytest.raises(ValueError, match="several sheets hold the same expiry"):
        read(workbook({"Page 1": PLAIN, "Page 2": PLAIN.assign(strike=PLAIN.strike / 4)}))


def test_a_sheet_that_is_not_read_is_named(read):
    sheets = {f"20260417_{kind[0]}": part[["strike", "bid", "ask"]] for kind, part in FIRST.groupby("kind")}
    with pytest.warns(UserWarning, match="were not read: '20260618_c'"):
        quotes = read(workbook(sheets | {"20260618_c": pd.DataFrame({"a": [1], "b": [2]})}), date=TODAY)
    assert_is_chain(quotes, MATURITIES[:1])
