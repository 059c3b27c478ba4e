"""Heston's model by fourier-option-pricer and by QuantLib's finite differences, for `peers.py`."""

import functools

import foureng as fe
import QuantLib as ql
from foureng.pricers.cos_ctmc import CTMCVarianceGrid, cos_ctmc_barrier_price
from timing import MARKET


def chain_barrier(contract, model, states, terms):
    """A call that prices a down-and-out call by cosine series on a Markov chain for the variance."""
    parameters = fe.HestonParams(v0=model.v0, kappa=model.kappa, theta=model.theta, nu=model.xi, rho=model.rho)
    forward = fe.ForwardSpec(MARKET.spot, MARKET.rate, MARKET.dividend, contract.maturity)
    grid, levels = CTMCVarianceGrid(n_states=states, N=terms), {"strike": contract.strike, "barrier": contract.lower}
    times = {"maturity": contract.maturity, "n_monitor": contract.count}
    return functools.partial(cos_ctmc_barrier_price, "heston", forward, parameters, **levels, **times, grid=grid)


def finite_differences(contract, model, *sizes):
    """A call that prices a continuous down-and-out call or an American put, on so many times, spots and variances."""
    today = ql.Settings.instance().evaluationDate
    rates = (ql.FlatForward(today, rate, ql.Actual365Fixed()) for rate in (MARKET.rate, MARKET.dividend))
    spot = ql.QuoteHandle(ql.SimpleQuote(MARKET.spot))
    values = model.v0, model.kappa, model.theta, model.xi, model.rho
    heston = ql.HestonModel(ql.HestonProcess(*map(ql.YieldTermStructureHandle, rates), spot, *values))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if contract.sign > 0 else ql.Option.Put, contract.strike)
    expiry = today + round(365 * contract.maturity)
    if contract.is_american:
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry))
        option.setPricingEngine(ql.FdHestonVanillaEngine(heston, *sizes))
    else:
        option = ql.BarrierOption(ql.Barrier.DownOut, contract.lower, 0.0, payoff, ql.EuropeanExercise(expiry))
        option.setPricingEngine(ql.FdHestonBarrierEngine(heston, *sizes))

    def price():
        option.recalculate()  # QuantLib would otherwise return the value that it has stored.
        return option.NPV()

    return price
