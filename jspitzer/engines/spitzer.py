"""The Spitzer method as published, on a uniform grid."""

import jax

from jspitzer.engines.rules.factors import Factors
from jspitzer.engines.rules.perpetual import perpetual_put_by_first_passage
from jspitzer.engines.uniform import UniformMethod
from jspitzer.fields import Number
from jspitzer.transforms.contours import Integral


class Spitzer(UniformMethod):
    """Barriers, lookbacks, quantiles and perpetuals by the Spitzer identities on a uniform grid (Phelan, 2018).

    It uses the sinc Hilbert transform by FFT on `points` nodes, the `"exponential"` or `"planck"` filter, and Abate
    and Whitt's inversions. It converges exponentially once the grid outlasts one step's characteristic function, and
    otherwise as a power of `points`. Choose it to reproduce the papers, or as a check on `Contour`.
    """

    def perpetual_put(self, strike: Number, factors: Factors) -> tuple[Integral, jax.Array]:
        return perpetual_put_by_first_passage(strike, factors)
