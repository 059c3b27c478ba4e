"""Green's residue method for perpetual options."""

from jspitzer.engines.uniform import UniformMethod


class Green(UniformMethod):
    """Perpetual options by Green's residue method on the papers' uniform grid (Phelan, 2018, section 5.3.1).

    The boundary is K·φ₋(−i), and the value is the difference of one Plemelj–Sokhotsky part at 0 and at −i. The grid
    has `points` nodes and the `"exponential"` or `"planck"` filter. It converges as a high power of `points`, except
    for a spot very near the boundary. Choose it to reproduce the papers, or as a check on `Contour`.
    """
