"""The command line. Commands import the library only when they run, so that help is instant."""

import time

# `--time` covers the whole run, imports included.
STARTED = time.monotonic()
