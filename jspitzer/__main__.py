"""`python -m jspitzer`."""

from jspitzer.cli import main

main()
