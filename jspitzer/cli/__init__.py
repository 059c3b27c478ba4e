"""The command line. Its modules import JAX and pandas only inside commands, so that `--help` answers at once."""

from jspitzer.cli.app import main
