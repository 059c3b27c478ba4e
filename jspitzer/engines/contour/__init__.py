"""The default engine: the Spitzer identities and Fourier integrals on sinh contours."""

from jspitzer.engines.contour.method import Contour
