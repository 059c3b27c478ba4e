"""The term structure of forwards and discount factors."""

from jspitzer.fields import Number, Record, as_number, non_negative, number
from jspitzer.market import Market, ZeroCurve, rate_to


class Curve(Record):
    """A spot, and a zero rate and a dividend yield to each of some increasing, positive maturities.

    The logarithms of the forward and of the discount factor are linear in time between the maturities. Before the first
    and after the last, the rate and the yield stay as they are there.
    """

    spot: Number = number()
    maturities: Number = number()
    rates: Number = number()
    dividends: Number = number()

    def market(self, maturity: Number = None) -> Market:
        """The whole curves, or else the flat market with their forward and discount factor at `maturity`."""
        whole = Market(self.spot, ZeroCurve(self.maturities, self.rates), ZeroCurve(self.maturities, self.dividends))
        if maturity is None:
            return whole
        maturity = as_number(maturity)
        non_negative("maturity", maturity).enforce("market")
        return Market(self.spot, rate_to(whole.rate, maturity), rate_to(whole.dividend, maturity))

    def forward(self, maturity: Number) -> Number:
        """The forward price for delivery at `maturity`."""
        return self.market(maturity).forward(maturity)
