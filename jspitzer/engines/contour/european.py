"""European and digital options, by one Fourier integral whose wings bend to where it decays."""

from typing import Any

import jax
import jax.numpy as jnp

from jspitzer.contracts import Digital, European
from jspitzer.engines.base import Valuation
from jspitzer.engines.contour.placement import HEADROOM, Site
from jspitzer.engines.contour.survey import Survey
from jspitzer.engines.rules.payoffs import capped_transform, vanilla_from_capped
from jspitzer.market import Market
from jspitzer.models import AdditiveModel
from jspitzer.transforms import elementary

# How far out an integrand may keep its size if the characteristic function lets it. A digital's falls one power slower.
_REACH = {False: 1e2, True: 1e4}


def european_site(contract: European | Digital, model: AdditiveModel, rival: Any) -> tuple[Site, jax.Array]:
    """The site for a maturity, and the drift that joins the log-moneyness in choosing a wing."""
    model, maturity = jax.lax.stop_gradient((model, contract.maturity))
    survey, drift = Survey.of(lambda u: model.exponent_to(u, maturity)).without_drift()
    reach = _REACH[isinstance(contract, Digital)]
    return Site(survey, HEADROOM, reach, rival, interval=1.0, limit=model.analytic_angle, may_level=False), drift


def european_value(
    contract: European | Digital, model: AdditiveModel, market: Market, count: int, rival: Any
) -> Valuation:
    """E min(S, K) or P(S > K) as (1/2π) ∫ exp(iξ(x − k)) Φ(ξ) G(ξ) dξ, on a contour between the poles (Lewis, 2001).

    The contours and Φ depend on the model and the maturity alone, so strikes share them.
    """
    maturity, digital = contract.maturity, isinstance(contract, Digital)
    site, drift = european_site(contract, model, rival)
    contours, expected = site.lay(count)
    alive = contours.log_filter.real == 0
    nodes = jnp.where(alive, contours.right_nodes(), 1.0)
    characteristic = alive * elementary.exp(model.exponent_to(nodes, maturity) - 1j * nodes * drift)
    payoff = 1 / (1j * nodes) if digital else capped_transform(nodes)

    forward = market.spot * jnp.exp((market.rate - market.dividend) * maturity)
    integral = contours.invert_either((characteristic * payoff)[:, None], jnp.log(forward / contract.strike) + drift)
    if digital:
        value = integral.value[0] if contract.kind == "call" else 1 - integral.value[0]
        error = integral.error + expected
    else:
        value = vanilla_from_capped(contract.kind, forward, contract.strike, contract.strike * integral.value[0])
        error = contract.strike * integral.error + jnp.minimum(forward, contract.strike) * expected
    discount = jnp.exp(-market.rate * maturity)
    return Valuation(discount * value, discount * error)
