import jax
import numpy as np
import pytest

import jspitzer as js
from jspitzer.fitting.space import Space

CLASSES = js.Merton, js.Kou, js.NIG, js.VarianceGamma, js.CGMY, js.Meixner, js.CEVMerton


def test_every_point_is_a_valid_model_and_maps_back():
    pieces = [kind(**kind.typical) for kind in CLASSES[:-1]]
    space = Space.of(js.Piecewise(np.arange(1.0, 6), pieces), {"p_up": 0.2}, {"models[4].Y": (0.5, None)})
    offsets = np.random.default_rng(0).uniform(-3, 3, (200, len(space.names)))
    points = jax.jit(Space.point)(space, space.values(space.start)) + offsets

    def there_and_back(x):
        model = space.model(x)
        return model, space.allows(x), space.point(space.values(model))

    model, allowed, back = jax.jit(jax.vmap(there_and_back))(points)
    assert allowed.all() and (model.models[4].Y > 0.5).all() and (model.models[1].p_up == 0.2).all()
    np.testing.assert_allclose(back, points, atol=1e-5)


@pytest.mark.parametrize(("bounds", "fitted"), [(None, False), ({"hazard": (0, 1)}, True)])
def test_an_optional_parameter_is_fitted_only_if_it_is_bounded(bounds, fitted):
    assert ("hazard" in Space.of(js.CEVMerton(**js.CEVMerton.typical), None, bounds).names) == fitted


def test_the_parameters_of_a_local_volatility_function_are_free():
    volatility = jax.tree_util.Partial(lambda level, slope, time, spot: level * spot**slope, 0.2, -0.5)
    space = Space.of(js.LocalLevy(volatility), None, None)
    assert space.names == ["volatility[0]", "volatility[1]"]
    assert jax.jit(lambda: space.model(space.point(np.array([0.3, -1.0]))).volatility(0.0, 2.0))() == pytest.approx(
        0.15
    )
