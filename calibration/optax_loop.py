"""A calibration written by hand on `jax.grad`, for a loss of your own. The quotes are synthetic."""

import jax
import jax.numpy as jnp
import optax

import jspitzer as js

market = js.Market(100.0, 0.04, 0.01)
options = js.European("call", jnp.linspace(80, 120, 12), jnp.array([[0.25], [1.0]]))
quoted = js.price(options, js.NIG(9.0, -5.0, 0.22), market)


def model_at(x):
    """Any three numbers give a valid model: alpha > ½, −alpha < beta < alpha − 1 and delta > 0."""
    alpha = 0.5 + jnp.exp(x[0])
    return js.NIG(alpha, (2 * alpha - 1) * jax.nn.sigmoid(x[1]) - alpha, jnp.exp(x[2]))


x = jnp.array([2.0, 0.0, -1.0])
method = js.plan(options, model_at(x), market)  # Fixed sizes, which `jit` needs.
optimizer = optax.adam(optax.cosine_decay_schedule(0.1, 1000), b2=0.9)


def loss(x):
    """Huber's loss, which an outlier cannot dominate."""
    return optax.huber_loss(js.price(options, model_at(x), market, method=method), quoted, delta=0.1).mean()


@jax.jit
def step(x, state):
    value, gradient = jax.value_and_grad(loss)(x)
    update, state = optimizer.update(gradient, state)
    return optax.apply_updates(x, update), state, value


state = optimizer.init(x)
for count in range(1001):
    x, state, value = step(x, state)
    if count % 200 == 0:
        print(f"step {count:4}: loss {value:.2e}")
model = model_at(x)
print(f"alpha {model.alpha:.3f}, beta {model.beta:.3f}, delta {model.delta:.4f}")
