"""State-dependent models."""

from jspitzer.models.base import Model


class LocalModel(Model):
    """A model whose coefficients depend on time and spot."""


class LocalLevy(LocalModel):
    """Local volatility, jump intensity and default intensity."""


class CEVMerton(LocalModel):
    """Constant elasticity of variance with normal jumps."""
