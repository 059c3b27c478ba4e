"""Numeric fields and their rules, seen through `Market`."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jspitzer as js
from jspitzer.fields import Times, batch_shape, known


@pytest.mark.parametrize(
    "spots",
    [[90, 100], (90, 100.0), range(90, 101, 10), np.array([90, 100]), pd.Series([90, 100], index=[7, 3])],
    ids=lambda spots: type(spots).__name__,
)
def test_sequences_become_floating_point_arrays(spots):
    np.testing.assert_array_equal(js.Market(spots, 0).spot, np.array([90.0, 100.0]), strict=True)


def test_integers_become_floats_so_that_they_can_be_differentiated():
    market = js.Market(np.int32(100), jnp.array(1), 0)
    gradient = jax.grad(lambda market: market.spot * market.rate)(market)
    assert (gradient.spot, gradient.rate, gradient.dividend) == (1, 100, 0)


def test_a_list_may_hold_traced_numbers():
    assert jax.grad(lambda spot: js.Market([spot, 2 * spot], 0.05).spot.sum())(1.0) == 3


@pytest.mark.parametrize("spot", ["100", None, 1j, [[1, 2], [3]], ["a"], {"spot": 1}])
def test_what_is_not_a_number_is_refused(spot):
    with pytest.raises(ValueError, match="Market: spot must be a real number"):
        js.Market(spot, 0.05)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ((-3, 0.05), "Market: spot must be positive and finite, but is -3$"),
        ((0, 0.05), "spot must be positive and finite, but is 0$"),
        ((np.inf, 0.05), "spot must be positive and finite, but is inf$"),
        ((100, np.nan), "rate must be finite, but is nan$"),
        ((100, 0, [[0, 0], [-np.inf, 0]]), "dividend must be finite, but is -inf at index 1, 0$"),
        ((pd.Series([100, None]), 0), "spot must be positive and finite, but is nan at index 1$"),
        (([1, 2, 3], [0, 0]), r"must broadcast together, but have shapes spot \(3,\), rate \(2,\)$"),
    ],
)
def test_a_refusal_names_the_field_the_rule_and_the_value(fields, message):
    with pytest.raises(ValueError, match=message):
        js.Market(*fields)


def test_rules_are_enforced_under_grad_but_cannot_be_under_jit():
    def spot(value):
        return js.Market(value, 0.05).spot

    with pytest.raises(ValueError, match="spot must be positive"):
        jax.grad(spot)(-1.0)
    assert jax.jit(spot)(-1.0) == -1
    assert jax.jit(lambda value: known(value) is None)(1.0)


def test_a_gradient_need_not_obey_the_rules():
    assert jax.grad(lambda market: -market.spot)(js.Market(100, 0.05)).spot == -1


def test_records_are_immutable():
    market = js.Market(100, 0.05)
    with pytest.raises(AttributeError):
        market.spot = 90
    assert (market.replace(spot=90.0).spot, market.spot) == (90, 100)


def test_a_schedule_is_not_a_batch():
    assert batch_shape((js.Market(np.ones((4, 1)), np.zeros(2)), Times([0.1, 0.2, 0.3]))) == (4, 2)
