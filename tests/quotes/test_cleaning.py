import numpy as np
import pandas as pd
import pytest

import jspitzer as js
from tests.quotes.synthetic import (
    CHAIN,
    DIVIDEND,
    EXPIRIES,
    MARKET,
    MATURITIES,
    PLAIN,
    RATE,
    SPOT,
    TODAY,
    assert_is_chain,
    forward,
    rows,
    smile,
)

ROUNDING = 2 * 0.01 / (800 * MATURITIES[0])  # In a rate, from a cent at each end of the first parity line.


def at(strike, kind, expiry=1):
    return (PLAIN.strike == strike) & (PLAIN.kind == kind) & (PLAIN.expiry == EXPIRIES[expiry])


def test_parity_gives_rates_and_spot():
    quotes = js.read_quotes(PLAIN)
    np.testing.assert_allclose(quotes.rate, RATE, atol=ROUNDING)
    np.testing.assert_allclose(quotes.dividend, DIVIDEND, atol=ROUNDING)
    assert quotes.spot == pytest.approx(SPOT, abs=0.02)
    assert (quotes.is_call == (quotes.strike > forward(quotes.maturity))).all()
    assert quotes.dropped == {"in the money": 27}


def test_parity_ignores_stale_quotes():
    frame = PLAIN.copy()
    frame.loc[at(3600, "call") | at(3900, "call"), ["bid", "ask"]] += 40
    quotes = js.read_quotes(frame)
    assert_is_chain(quotes)
    np.testing.assert_allclose(quotes.rate, RATE, atol=ROUNDING)


def test_an_expiry_without_pairs_takes_its_forward_from_the_others():
    assert_is_chain(js.read_quotes(PLAIN[(PLAIN.kind == "call") | (PLAIN.expiry != EXPIRIES[1])]))


def test_every_quote_left_out_is_counted():
    frame = PLAIN.astype({"bid": object, "ask": object})
    frame.loc[at(3600, "put"), "bid"] = 0
    frame.loc[at(3700, "put"), "bid"] += 1
    frame.loc[at(4400, "call"), ["bid", "ask"]] = "n/a"
    frame.loc[at(4300, "call"), "ask"] = "about 7"
    frame.loc[at(4200, "call", 2), ["bid", "ask"]] += 30
    frame.loc[at(3800, "put", 2), ["bid", "ask"]] -= 30
    frame.loc[at(3600, "put", 0), ["bid", "ask"]] += 5000
    frame = pd.concat([frame, frame[-1:], frame[:2].assign(expiry=TODAY)])
    quotes = js.read_quotes(frame)
    assert quotes.dropped == {
        "unreadable": 1,
        "expired": 2,
        "no price": 1,
        "zero bid": 1,
        "crossed": 1,
        "duplicate": 1,
        "in the money": 25,
        "outside the no-arbitrage bounds": 1,
        "arbitrage between strikes": 2,
    }
    assert len(quotes) + sum(quotes.dropped.values()) == len(frame)
    assert any("line 34 has 'about 7'" in note for note in quotes.notes)
    np.testing.assert_allclose(quotes.vol, smile(quotes.strike, quotes.maturity), atol=1e-4)


def test_a_row_that_has_slipped_or_been_cut_is_not_misread(read):
    lines = PLAIN.to_csv(index=False).splitlines()
    lines[2], lines[4], lines[-1] = lines[2].replace("3600", "3,600"), lines[4].replace("put", '"put'), lines[-1][:-9]
    quotes = read("\n".join(lines))
    assert quotes.dropped["unreadable"] == 2  # The stray quotation mark does no harm.
    np.testing.assert_allclose(quotes.vol, smile(quotes.strike, quotes.maturity), atol=2e-4)


def test_series_of_one_expiry_are_not_mixed(read):
    line = "{expiry:%y%m%d}{C}0{strike:.0f}000,{bid},{ask}"
    morning = CHAIN[:7].assign(bid=CHAIN.bid - 2, ask=CHAIN.ask - 2)
    quotes = read("symbol,bid,ask\n" + rows("SPX" + line, morning) + rows("SPXW" + line), date=TODAY)
    assert_is_chain(quotes)
    assert quotes.dropped["second series of an expiry"] == 7


def test_the_latest_snapshot_of_a_day_is_kept():
    early = PLAIN.assign(date="2026-03-13 9:45 AM", bid=PLAIN.bid + 2, ask=PLAIN.ask + 2)
    assert_is_chain(js.read_quotes(pd.concat([early, PLAIN.assign(date="2026-03-13 3:45 PM")])))


def test_selection():
    quotes = js.read_quotes(PLAIN, maturity=(0.2, None), moneyness=(0.95, 1.05))
    np.testing.assert_array_equal(quotes.maturities, MATURITIES[1:])
    np.testing.assert_array_equal(quotes.strike, [3900, 4000, 4100, 4200] * 2)
    assert quotes.dropped["outside the maturity range"] == 9
    puts = js.read_quotes(PLAIN, kind="put")
    assert_is_chain(puts)
    assert not puts.is_call.any()


def test_given_rates_overrule_parity():
    quotes = js.read_quotes(PLAIN, **MARKET | {"dividend": 0.03})
    np.testing.assert_allclose(quotes.forward(MATURITIES), SPOT * np.exp(0.01 * MATURITIES))
    assert any("away from the quotes' own" in note for note in quotes.notes)


RATES = [0.039, 0.04, 0.041]


@pytest.mark.parametrize(
    "rate",
    [
        RATES,
        dict(zip(MATURITIES, RATES, strict=True)),
        pd.Series(RATES, pd.to_datetime(EXPIRIES)),
        lambda maturity: np.interp(maturity, MATURITIES, RATES),
        "date,days,rate\n20260312,35,9\n20260313,35,3.9\n20260313,97,4\n20260313,280,4.1\n",
        "Tenor;Zero rate\n35d;3,9%\n13w6d;4%\n280d;4,1%\n",
        "date,df\n" + "".join(f"{e},{np.exp(-r * t)}\n" for e, r, t in zip(EXPIRIES, RATES, MATURITIES, strict=True)),
    ],
    ids=["list", "mapping", "series", "function", "days", "tenors", "discounts"],
)
def test_forms_of_a_rate(rate, tmp_path):
    if isinstance(rate, str):
        (tmp_path / "curve.csv").write_text(rate)
        rate = tmp_path / "curve.csv"
    quotes = js.read_quotes(PLAIN, rate=rate)
    np.testing.assert_allclose(quotes.market(MATURITIES).rate, RATES)
    # These rates are 0.1% off the chain's own, which moves a forward by that share of its distance from the strikes.
    np.testing.assert_allclose(quotes.forward(MATURITIES), forward(MATURITIES), atol=0.001 * 100)
