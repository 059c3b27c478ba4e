"""Which terms averages and sums accept, and what they pay."""

import numpy as np
import pytest

import jspitzer as js
from jspitzer.contracts.base import Paths
from tests.support import GAUSSIAN, name_of


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: js.Asian("call", 100, 1, average="harmonic"), "average must be 'arithmetic' or 'geometric'"),
        (lambda: js.Asian("call", 100, 1, weight=0.5), "weight must be 0 unless seen"),
        (lambda: js.Asian("call", 100, 1, seen=95, weight=25), "weight must be between 0 and 1, but is 25"),
        (lambda: js.Asian("call", 100, 1, seen=-95, weight=0.5), "seen must be positive"),
        (lambda: js.ForwardStart("call", 0, 0.5, 1), "moneyness must be positive"),
        (lambda: js.ForwardStart("call", 1, -0.5, 1), "start must be non-negative"),
        (lambda: js.ForwardStart("call", 1, 1, 1), "start must be before the maturity, but is 1"),
        (lambda: js.Cliquet(1, 4, 0.05, 0.02), "floor must be no more than cap, but is 0.05"),
        (lambda: js.Cliquet(1, 4, global_floor=0.2, global_cap=0.1), "global_floor must be no more than global_cap"),
        (lambda: js.Cliquet(1, 4, cap=-2), "cap must be above -1"),
        (lambda: js.Cliquet(1, 4, global_cap=np.nan), "global_cap must be finite"),
        (lambda: js.Cliquet(1, None), "dates must be a count or a sequence of times"),
        (lambda: js.VarianceSwap(-0.04, 1), "strike must be non-negative"),
        (lambda: js.VarianceOption("put", 0, 1, 12), "strike must be positive"),
        (lambda: js.VarianceOption("put", 0.04, 1, None), "dates must be a count or a sequence of times"),
    ],
)
def test_bad_terms_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


SQUARES = np.log(1.25) ** 2 + np.log(0.64) ** 2
PAID = [
    (js.Asian("call", 100, 2, 2), 2.5),
    (js.Asian("put", 100, 2, 2, seen=80, weight=0.2), 2.0),
    (js.Asian("call", 100, 2, 2, "geometric", seen=121, weight=0.5), 10.0),
    (js.FloatingAsian("put", 2, 2), 22.5),
    (js.ForwardStart("put", 0.8, 1, 2), 20.0),
    (js.Cliquet(2, 2), -0.11),
    (js.Cliquet(2, 2, -0.05, 0.2, global_cap=0.1), 0.1),
    (js.VarianceSwap(0.5, 2, 2), SQUARES / 2 - 0.5),
    (js.VarianceOption("put", 0.5, 2, 2), 0.5 - SQUARES / 2),
]


@pytest.mark.parametrize(("contract", "expected"), PAID, ids=name_of)
def test_payoff_on_a_path(contract, expected):
    path = Paths(100.0, np.array([[125.0], [80.0]]), np.array([80.0]), np.array([0.95, 0.9]), 0.9)
    assert contract.paid(path) == pytest.approx([0.9 * expected])


@pytest.mark.parametrize("contract", [contract for contract, _ in PAID[2:]], ids=name_of)
def test_cash_dividends_are_refused_by_name(contract):
    market = js.Market(100, 0.05, dividends=js.Dividends([0.5], cash=2.0))
    with pytest.raises(ValueError, match=f"dividends' cash must be 0 for .*{type(contract).__name__}"):
        js.price(contract, GAUSSIAN, market)
