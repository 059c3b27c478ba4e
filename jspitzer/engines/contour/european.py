"""European and digital options, by one Fourier integral whose wings bend to where it decays."""

import jax
import jax.numpy as jnp

from jspitzer.contracts import Contract, Vanilla
from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.placement import HEADROOM, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.shared.identities.payoffs import capped_transform, vanilla_from_capped
from jspitzer.engines.shared.identities.task import Task
from jspitzer.fields import Number
from jspitzer.transforms import elementary
from jspitzer.walk import Walk

# How far out an integrand may keep its size if the characteristic function lets it. A digital's falls one power slower.
_PLATEAU, _DIGITAL_PLATEAU = 1e2, 1e4


class EuropeanTask(Task[Vanilla]):
    """A payoff that depends on the final spot alone."""

    def needs(self) -> Site:
        return _site(self.contract, self.walk, self.method.is_rival)[0]

    def stand_in(self) -> Contract:
        return self.contract.replace(kind="call", strike=None)

    def solve(self) -> Valuation:
        return self.method.european(self.contract, self.walk)


def _site(contract: Vanilla, walk: Walk, rival: Number) -> tuple[Site, jax.Array]:
    """The site for a maturity, and the drift that joins the log-moneyness in choosing a wing."""
    walk, maturity = jax.lax.stop_gradient((walk, contract.maturity))
    survey, drift = Survey.of(lambda u: walk.martingale_to(u, maturity)).without_drift()
    plateau = _PLATEAU if contract.is_continuous else _DIGITAL_PLATEAU
    return Site(survey, HEADROOM, plateau, rival, interval=1.0, limit=walk.analytic_angle, may_level=False), drift


def european_value(contract: Vanilla, walk: Walk, count: int, rival: Number) -> Valuation:
    """E min(S, K) or P(S > K) as (1/2π) ∫ exp(iξ(x − k)) Φ(ξ) G(ξ) dξ, on a contour between the poles (Lewis, 2001).

    The contours and Φ depend on the model and the maturity alone, so strikes share them.
    """
    maturity, digital = contract.maturity, not contract.is_continuous
    site, drift = _site(contract, walk, rival)
    contours, expected = site.lay(count)
    alive = contours.log_filter.real == 0
    nodes = jnp.where(alive, contours.right_nodes(), 1.0)
    characteristic = alive * elementary.exp(walk.martingale_to(nodes, maturity) - 1j * nodes * drift)
    payoff = 1 / (1j * nodes) if digital else capped_transform(nodes)

    escrow = walk.escrow(maturity)
    forward, strike = walk.forward(maturity) - escrow, contract.strike - escrow
    is_sure = walk.has_dividends and strike <= 0  # The dividends still to come keep the spot above the strike.
    moneyness = jnp.log(forward / jnp.where(is_sure, forward, strike))
    integral = contours.invert_either((characteristic * payoff)[:, None], moneyness + drift)
    share = jnp.where(is_sure, 1.0, integral.value[0])
    if digital:
        value, error = share if contract.sign > 0 else 1 - share, integral.error + expected
    else:
        value = vanilla_from_capped(contract.sign, forward, strike, strike * share)
        error = abs(strike) * integral.error + jnp.minimum(forward, abs(strike)) * expected
    discount = walk.discount(maturity)
    return Valuation(discount * value, discount * error)
