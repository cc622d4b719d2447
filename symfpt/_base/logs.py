"""The package's logger. It is silent unless the user asks, as with `logging.basicConfig(level=logging.DEBUG)`."""

import logging

log = logging.getLogger("symfpt")
log.addHandler(logging.NullHandler())
