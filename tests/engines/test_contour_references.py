"""Reference prices. Each is a closed form, or agrees between two independent methods to a fifth of its tolerance."""

import numpy as np
import pytest

import jspitzer as js
from tests.support import (
    CGMY,
    CONTRACTS,
    GAUSSIAN,
    KOU,
    MARKET,
    MEIXNER,
    MERTON,
    NIG,
    UNIT_MARKET,
    VG,
    assert_prices,
    name_of,
)

pytestmark = pytest.mark.usefixtures("unoptimised")

NO_DIVIDEND = js.Market(1.0, 0.05)
TEN_PERCENT = js.Market(100.0, 0.1)
SKEWED_VG = js.VarianceGamma(0.12, 0.2, -0.14)
SKEWED_NIG = js.NIG(28.42141, -15.08623, 0.31694)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (GAUSSIAN, [5.18858175378, 0.0005257494152102, 1.510821033224e-07, 17.18259705298]),
        (MERTON, [4.690738222289, 0.03369583033889, 0.001561292014326, 16.54488084454]),
        (KOU, [4.322850532956, 0.02968887407996, 0.01191943347309, 16.19194696382]),
        (NIG, [4.784500822254, 0.0326179137788, 0.003209193044664, 16.67682148271]),
        (VG, [4.718344809921, 0.03462794481626, 0.004134249649599, 16.72450242608]),
        (CGMY, [5.213735604964, 0.02837987856752, 0.005452819982268, 17.74127509358]),
        (MEIXNER, [4.182790185802, 0.02982245974624, 0.07415135693246, 17.48745326928]),
    ],
    ids=name_of,
)
def test_europeans_from_a_day_to_ten_years(model, expected):
    terms = [("call", 110, 1), ("put", 97, 1 / 365), ("put", 60, 0.25), ("call", 150, 10)]
    for each, price in zip(terms, expected, strict=True):
        assert_prices(js.European(*each), model, MARKET, price)


@pytest.mark.parametrize(
    ("strike", "maturity", "model", "market", "expected"),
    [
        (90, 1, SKEWED_VG, TEN_PERCENT, 19.0993547242),  # This and the next four are Fang and Oosterlee's (2008).
        (90, 0.1, SKEWED_VG, TEN_PERCENT, 10.99370318673),
        (100, 1, js.CGMY(1, 5, 5, 0.5), TEN_PERCENT, 19.81294884312),
        (100, 1, js.CGMY(1, 5, 5, 1.5), TEN_PERCENT, 49.79090546852),
        (100, 1, js.CGMY(1, 5, 5, 1.98), TEN_PERCENT, 99.99990551006),
        (1200, 0.67, js.CGMY(0.0244, 0.0765, 7.5515, 1.2945), js.Market(1124.47, 0.019, 0.012), 32.72356783279),
    ],
    ids=name_of,
)
def test_hard_europeans(strike, maturity, model, market, expected):
    assert_prices(js.European("call", strike, maturity), model, market, expected)


@pytest.mark.parametrize(
    ("dates", "expected"),
    [(4, 0.007219689410443), (52, 0.005184036348996), (252, 0.004657115718151), (504, 0.004523959287281)],
)
def test_double_barriers_of_phelans_table_3_1(dates, expected):
    assert_prices(js.Barrier("call", 1.1, 1, 0.8, 1.2, dates=dates), KOU, UNIT_MARKET, expected)


@pytest.mark.parametrize(
    ("contract", "model", "market", "expected"),
    [
        (CONTRACTS["barrier"], KOU, MARKET, 4.307341013884),
        (CONTRACTS["barrier"], NIG, MARKET, 4.730340092242),
        (js.Barrier("call", 110, 1, lower=80), KOU, MARKET, 4.320421345319),
        (js.Barrier("call", 100, 0.5, lower=99.5), NIG, MARKET, 2.13751939828),
        (js.Barrier("put", 100, 1, upper=120, dates=52), KOU, MARKET, 5.801973381357),
        (js.Barrier("put", 100, 1, lower=80, dates=12), js.CGMY(4, 50, 60, 0.7), MARKET, 2.339381025632),
        (js.Barrier("call", 1.1, 1, 0.6, 1.4), MERTON, UNIT_MARKET, 0.02980220364825),
        (CONTRACTS["lookback"], KOU, MARKET, 10.50376602422),
        (js.Lookback("put", 95, 1, dates=252), NIG, MARKET, 7.297018216055),
        (js.FloatingLookback("put", 1, extreme=1, dates=252), KOU, UNIT_MARKET, 0.114995300007),
        (CONTRACTS["quantile"], KOU, MARKET, 5.113514549132),
        (js.Quantile("call", 1.05, 1, 0.75), NIG, UNIT_MARKET, 0.05578974709479),
        (js.Bermudan("put", 90, 1, 10), SKEWED_NIG, TEN_PERCENT, 0.7448158110326),  # O'Sullivan's table 5
        (js.Bermudan("put", 120, 1, 10), SKEWED_NIG, TEN_PERCENT, 18.80693200299),
    ],
    ids=name_of,
)
def test_exotics_on_fixed_sizes(contract, model, market, expected):
    assert_prices(contract, model, market, expected)


@pytest.mark.parametrize(
    ("contract", "model", "market", "expected", "tol"),
    [
        (CONTRACTS["barrier"], MERTON, MARKET, 4.643622196059, 1e-8),
        (js.Quantile("call", 0.9, 1, 2 / 3, dates=252), js.BlackScholes(0.4), NO_DIVIDEND, 0.2084722069479, 1e-8),
        (js.Bermudan("put", 100, 1, 252), CGMY, MARKET, 6.810512609063, 1e-8),
        (js.BermudanLookback("put", 1, 12), GAUSSIAN, MARKET, 12.07081871115, 1e-8),
        (CONTRACTS["american"], NIG, MARKET, 6.491189255125, 1e-6),
        (js.Barrier("call", 1.1, 1, lower=0.8), VG, UNIT_MARKET, 0.04706261050033, 1e-7),
        (CONTRACTS["barrier"], VG, MARKET, 4.666309602107, 1e-6),
    ],
    ids=name_of,
)
def test_exotics_by_the_default_method(contract, model, market, expected, tol):
    assert_prices(contract, model, market, expected, tol=tol, method=None)


@pytest.mark.parametrize(
    ("interval", "model", "market", "expected", "boundary"),
    [
        (None, VG, NO_DIVIDEND, 0.1267007208597, 0.7410047742),
        (0.25, KOU, UNIT_MARKET, 0.1606234873651, 0.70041885084),
    ],
    ids=name_of,
)
def test_perpetual_puts_and_their_boundaries(interval, model, market, expected, boundary):
    result = assert_prices(js.Perpetual("put", 1, interval), model, market, expected, method=None)
    np.testing.assert_allclose(result.boundary, boundary, atol=1e-7, rtol=0)
