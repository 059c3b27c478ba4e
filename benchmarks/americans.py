"""Black–Scholes Americans by QuantLib's `QdFpAmericanEngine`, for `peers.py` and `sweep.py`."""

import numpy as np
import QuantLib as ql

FAST, PRECISE = ql.QdFpAmericanEngine.fastScheme(), ql.QdFpAmericanEngine.highPrecisionScheme()


def quantlib_puts(strikes, days, sigma, market, scheme):
    """A call that prices the puts, which are built beforehand and share one engine."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, market.dividend, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, market.rate, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), sigma, count)),
    )
    engine, options = ql.QdFpAmericanEngine(process, scheme), []
    for strike, length in zip(np.ravel(strikes).tolist(), np.ravel(days).tolist(), strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
        options.append(ql.VanillaOption(payoff, ql.AmericanExercise(today, today + length)))
        options[-1].setPricingEngine(engine)

    def prices():
        for option in options:
            option.recalculate()  # QuantLib would otherwise return the value that it has stored.
        return [option.NPV() for option in options]

    return prices
