"""The public names, and what importing the package does."""

import inspect
import os
import subprocess
import sys

import jax
import pytest

import jspitzer as js
from tests.support import CONTRACTS, MARKET, MODELS, name_of

EXPORTS = [(module, name) for module in (js, js.transforms) for name in module.__all__]


@pytest.mark.parametrize(("module", "name"), EXPORTS, ids=[name for _, name in EXPORTS])
def test_every_exported_name_has_a_docstring_of_its_own(module, name):
    docstring = getattr(module, name).__doc__
    assert docstring and not docstring.startswith(f"{name}(")  # Dataclasses and named tuples make one up.


SIGNATURES = {
    "BlackScholes": "sigma",
    "Merton": "sigma intensity jump_mean jump_std",
    "Kou": "sigma intensity p_up eta_up eta_down",
    "NIG": "alpha beta delta",
    "VarianceGamma": "sigma nu theta",
    "CGMY": "C G M Y",
    "Meixner": "alpha beta delta",
    "Piecewise": "times models",
    "CEVMerton": "sigma beta intensity jump_mean jump_std hazard",
    "LocalLevy": "volatility jumps jump_scale hazard void_on_default",
    "Market": "spot rate dividend",
    "European": "kind strike maturity",
    "Digital": "kind strike maturity",
    "Barrier": "kind strike maturity lower upper knock rebate dates",
    "OneTouch": "maturity lower upper at_hit dates",
    "NoTouch": "maturity lower upper dates",
    "Lookback": "kind strike maturity extreme dates",
    "FloatingLookback": "kind maturity extreme dates",
    "Quantile": "kind strike maturity level dates",
    "Perpetual": "kind strike interval",
    "Bermudan": "kind strike maturity dates lower upper",
    "BermudanLookback": "kind maturity dates extreme",
    "American": "kind strike maturity",
    "price": "contract model market method tol",
    "value": "contract model market method tol",
    "greeks": "contract model market method tol",
    "plan": "contract model market tol",
    "implied_vol": "price contract market",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_and_order(name):
    promised = SIGNATURES[name].split()
    assert list(inspect.signature(getattr(js, name)).parameters)[: len(promised)] == promised


@pytest.mark.parametrize("record", [*CONTRACTS.values(), *MODELS, MARKET], ids=name_of)
def test_inputs_are_pytrees_whose_leaves_are_their_numbers(record):
    leaves, structure = jax.tree.flatten(record)
    assert leaves and all(isinstance(leaf, float) for leaf in leaves)
    assert jax.tree.unflatten(structure, leaves) == record


@pytest.mark.parametrize(
    ("program", "setting", "printed"),
    [
        ("import jspitzer, sys; print('jax' in sys.modules)", None, "False"),
        ("import jspitzer, jax; print(jax.config.jax_enable_x64)", None, "True"),
        ("import jax, jspitzer; print(jax.config.jax_enable_x64)", None, "True"),
        ("import jax, jspitzer; print(jax.config.jax_enable_x64)", "0", "False"),
    ],
)
def test_importing_is_lazy_and_turns_on_double_precision_unless_told_not_to(program, setting, printed):
    environment = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    environment |= {"JAX_ENABLE_X64": setting} if setting else {}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).strip() == printed
