import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jspitzer as js
from jspitzer.quotes.curve import Curve
from tests.quotes.synthetic import MARKET, black

MARKET = js.Market(**MARKET)
KINDS, STRIKES = ["put", "call", "call"], np.array([3800.0, 4200.0, 4000.0])
PRICES = black(np.array([-1, 1, 1]), STRIKES, 0.5, 0.25)


def test_from_arrays_keeps_the_order_and_converts_both_ways():
    by_price = js.Quotes.from_arrays(KINDS, STRIKES, 0.5, MARKET, bid=PRICES - 1, ask=PRICES + 1)
    by_vol = js.Quotes.from_arrays(KINDS, STRIKES, 0.5, MARKET, vol=0.25)
    np.testing.assert_allclose(by_price.vol, 0.25, rtol=1e-10)
    np.testing.assert_allclose(by_vol.price, PRICES, rtol=1e-10)
    assert (list(by_vol.kind), list(by_vol.strike), len(by_vol)) == (KINDS, list(STRIKES), 3)
    assert np.isnan(by_vol.bid).all()


def test_from_arrays_broadcasts_and_takes_rates_by_maturity():
    market = js.Market(4000, np.array([[0.01], [0.03]]))
    quotes = js.Quotes.from_arrays("call", STRIKES, [[1], [2]], market, vol=0.2)
    np.testing.assert_array_equal(quotes.maturity, [1, 1, 1, 2, 2, 2])
    np.testing.assert_allclose(quotes.forward([0, 0.5, 1.5, 4]), 4000 * np.exp([0, 0.005, 0.035, 0.12]))


def test_quotes_are_differentiable_in_their_prices():
    def vols(prices):
        quotes = js.Quotes.from_arrays(KINDS, STRIKES, 0.5, MARKET, price=prices)
        assert isinstance(quotes.strike, np.ndarray)
        return quotes.vol.sum()

    vega = (black(1, STRIKES, 0.5, 0.25 + 1e-6) - black(1, STRIKES, 0.5, 0.25 - 1e-6)) / 2e-6
    np.testing.assert_allclose(jax.jit(jax.grad(vols))(PRICES), 1 / vega, rtol=1e-7)


def test_a_computed_price_may_round_below_its_intrinsic_value():
    intrinsic = black(1, STRIKES / 10, 0.5, 0.01)
    assert not js.Quotes.from_arrays("call", STRIKES / 10, 0.5, MARKET, price=intrinsic - 1e-6).vol.any()


def test_the_curve_can_be_traced():
    curve = Curve(100.0, [1.0, 2.0], [0.01, 0.03], [0.0, 0.0])
    assert jax.jit(jax.grad(lambda time: jnp.log(curve.forward(time))))(1.5) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": ["put", "call", "cal"]}, "kind must be 'call' or 'put', but is 'cal'"),
        ({"maturity": 0}, "maturity must be positive"),
        ({"strike": [1, 2]}, "must broadcast"),
        ({"price": [1, 1, 5000]}, "price must be within the no-arbitrage bounds, but is 5000 at index 2"),
        ({"bid": 2, "ask": 1}, "bid must be no higher than the ask"),
        ({"vol": 0.2}, "not both"),
        ({"price": None}, "give price"),
    ],
)
def test_invalid_quotes_are_refused(change, message):
    arguments = {"kind": KINDS, "strike": STRIKES, "maturity": 0.5, "market": MARKET, "price": PRICES}
    with pytest.raises(ValueError, match=message):
        js.Quotes.from_arrays(**arguments | change)
