"""Which terms a contract accepts, and what it pays."""

import jax
import numpy as np
import pandas as pd
import pytest

import jspitzer as js


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: js.European("Call", 100, 1), "European: kind must be 'call' or 'put', but is 'Call'"),
        (lambda: js.European("call", 0, 1), "European: strike must be positive and finite, but is 0"),
        (lambda: js.Digital("put", 100, -1), "Digital: maturity must be non-negative and finite, but is -1"),
        (lambda: js.American("put", 100, np.inf), "maturity must be non-negative and finite, but is inf"),
        (lambda: js.Barrier("call", 100, 1), "lower or upper must be given"),
        (lambda: js.Barrier("call", 100, 1, 110, 90), "lower must be below upper, but is 110"),
        (lambda: js.Barrier("call", 100, 1, 90, knock="up"), "knock must be 'out' or 'in', but is 'up'"),
        (lambda: js.Barrier("call", 100, 1, 90, rebate=-1), "rebate must be non-negative"),
        (lambda: js.OneTouch(1, upper=[120, -1]), "upper must be positive and finite, but is -1 at index 1"),
        (lambda: js.OneTouch(1, 90, at_hit="no"), "at_hit must be True or False"),
        (lambda: js.NoTouch(1), "lower or upper must be given"),
        (lambda: js.Lookback("call", 100, 1, extreme=0), "extreme must be positive"),
        (lambda: js.Quantile("call", 100, 1, 75), "level must be between 0 and 1, but is 75"),
        (lambda: js.Perpetual("put", 100, 0), "interval must be positive"),
        (lambda: js.Bermudan("put", 100, 1, None), "dates must be a count or a sequence of times"),
    ],
)
def test_bad_terms_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        *((count, "a whole number from 1 to 1,000,000,000") for count in (0, -4, 2.5, True, np.nan, 10**9 + 1, 10**30)),
        ([], "at least one time"),
        ("daily", "a sequence of times"),
        ([[0.5, 1]], "a sequence of times"),
        ([0, 0.5], "positive and strictly increasing, but is 0"),
        ([0.5, 0.25, 1], "positive and strictly increasing, but is 0.25"),
        ([0.5, 1.5], "no later than the maturity, but is 1.5"),
    ],
)
def test_bad_dates_are_named(dates, message):
    with pytest.raises(ValueError, match=f"dates must .*{message}"):
        js.NoTouch(1, 90, dates=dates)


@pytest.mark.parametrize("dates", [4, 4.0, np.int64(4), [0.5, 1, 1.5, 2], pd.Series([0.5, 1, 1.5, 2])], ids=repr)
def test_a_count_means_equal_steps_that_end_at_maturity(dates):
    np.testing.assert_allclose(js.Bermudan("put", 100, 2, dates).times, [0.5, 1, 1.5, 2])


def test_a_count_is_not_traced():
    assert jax.jit(lambda contract: contract.times)(js.Bermudan("put", 100, 2, 4)).shape == (4,)
    with pytest.raises(ValueError, match="dates must be a concrete count"):
        jax.jit(lambda count: js.Bermudan("put", 100, 2, count))(4)


def test_as_time_passes_a_schedule_draws_nearer():
    older = js.Bermudan("put", 100, 1, [0.5, 1]).aged(0.25)
    np.testing.assert_allclose([older.maturity, *older.times], [0.75, 0.25, 0.75])


@pytest.mark.parametrize(("level", "dates"), [(0, 5), (1, 5), (0.75, 252), (0.5, 1), (0.5, 3), (0.5, 5)])
def test_the_rank_of_a_quantile(level, dates):
    assert js.Quantile("call", 100, 1, level, dates).rank == round(level * dates)


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        (js.European("call", 100, 0), [0, 0, 20]),
        (js.Digital("put", 100, 0), [1, 0.5, 0]),
        (js.Barrier("call", 90, 0, upper=120, rebate=3), [0, 10, 3]),
        (js.Barrier("put", 110, 0, lower=80, knock="in", rebate=3), [30, 3, 3]),
        (js.OneTouch(0, lower=80), [1, 0, 0]),
        (js.NoTouch(0, 80, 120), [0, 1, 0]),
        (js.Lookback("call", 100, 0, extreme=110), [10, 10, 20]),
        (js.Lookback("put", 100, 0, extreme=90), [20, 10, 10]),
        (js.FloatingLookback("call", 0, extreme=90), [0, 10, 30]),
        (js.FloatingLookback("put", 0), [0, 0, 0]),
        (js.Quantile("put", 100, 0, 0.5), [20, 0, 0]),
        (js.Perpetual("put", 110), [30, 10, 0]),
        (js.Bermudan("put", 110, 0, 1, lower=80), [0, 10, 0]),
        (js.BermudanLookback("put", 0, 1, extreme=110), [30, 10, 0]),
        (js.American("call", 90, 0), [0, 10, 30]),
    ],
)
def test_what_a_contract_pays_if_it_ends_now(contract, expected):
    np.testing.assert_array_equal(contract.intrinsic(np.array([80.0, 100.0, 120.0])), expected)
