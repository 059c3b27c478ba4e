"""The market in which a contract is priced."""

from collections.abc import Iterator

from jspitzer.fields import Checked, Number, Rule, finite, number, positive


class Market(Checked):
    """A spot, an interest rate and a dividend yield. Rates are annual and continuously compounded: 5% is 0.05."""

    spot: Number = number()
    rate: Number = number()
    dividend: Number = number(default=0.0)

    def rules(self) -> Iterator[Rule]:
        yield positive("spot", self.spot)
        yield finite("rate", self.rate)
        yield finite("dividend", self.dividend)
