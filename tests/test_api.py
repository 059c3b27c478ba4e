"""The public names, and what importing the package does."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

import jspitzer as js
from tests.released_api import offered
from tests.support import CONTRACTS, MARKET, MODELS, name_of

EXPORTS = [(module, name) for module in (js, js.transforms, js.book) for name in module.__all__]


@pytest.mark.parametrize(("module", "name"), EXPORTS, ids=[name for _, name in EXPORTS])
def test_every_exported_name_has_a_docstring_of_its_own(module, name):
    docstring = getattr(module, name).__doc__
    assert docstring and not docstring.startswith(f"{name}(")  # Dataclasses and named tuples make one up.


RELEASED, OFFERED = json.loads(Path(__file__).with_name("released_api.json").read_text()), offered()


def test_released_names_keep_their_arguments_defaults_and_order():
    for name, promised in RELEASED["signatures"].items():
        now = OFFERED["signatures"][name]
        by_position = [each[0] for each in promised if each[1]]
        assert [each[0] for each in now if each[1]][: len(by_position)] == by_position, name
        defaults, before = ({argument: default for argument, _, default in each} for each in (now, promised))
        assert before.keys() <= defaults.keys(), name
        for argument, default in defaults.items():
            assert before.get(argument) in (default, "required") or (argument not in before and default != "required")


def test_released_named_tuples_unpack_as_before():
    for module in (js, js.book):
        for name in module.__all__:
            if hasattr(getattr(module, name), "_fields"):
                promised = RELEASED["signatures"][f"{module.__name__}.{name}"]
                assert list(getattr(module, name)._fields) == [each[0] for each in promised]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_released_flags_stay(command):
    assert set(RELEASED["flags"][command]) <= set(OFFERED["flags"][command])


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
