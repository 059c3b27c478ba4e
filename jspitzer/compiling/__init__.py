"""Compiling, which is most of what a person waits for."""

from jspitzer.compiling.effort import unnested
from jspitzer.compiling.hints import pair, stored
from jspitzer.compiling.programs import on_host, quick_jit, start_now
from jspitzer.compiling.translation import DEFINITIONS
