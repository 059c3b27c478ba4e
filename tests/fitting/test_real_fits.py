import numpy as np
import pytest

import jspitzer as js

# Least-squares fits to 75 calls of 2002 by SciPy, and how far above them a fit may stop short of an edge. Kou and
# Merton both tend to Black–Scholes with a jump to zero, whose RMSE by Merton's series is 2.1662.
BEST = {
    js.BlackScholes: (6.678, ()),
    js.VarianceGamma: (3.627, ()),
    js.Meixner: (3.314, ()),
    js.NIG: (3.169, ()),
    js.CGMY: (2.711, ("G",)),
    js.Kou: (2.166, ("eta_down",)),
    js.Merton: (2.166, ("jump_mean",)),
}


@pytest.mark.parametrize("model", BEST, ids=lambda model: model.__name__)
def test_the_calls_of_2002_with_no_guess(model, quote_files):
    quotes = js.read_quotes(quote_files / "spx_calls_2002-04-18_long.csv", spot=1124.47, rate=0.019, dividend=0.012)
    rmse, edges = BEST[model]
    fit = js.calibrate(model, quotes, loss="price")
    assert fit.converged and set(edges) <= set(fit.at_edge) and bool(edges) == bool(fit.at_edge)
    assert rmse - 5e-4 <= fit.price_rmse <= (1.003 * rmse if edges else rmse + 5e-4)
    assert np.isfinite(fit.vol_rmse)
