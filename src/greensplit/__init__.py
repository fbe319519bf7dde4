"""Adaptive traffic control on SUMO. `__init__.pyi` lists the public names."""

import lazy_loader

from greensplit.version import VERSION

__version__ = VERSION
# Each is imported on first use, so that `greensplit --help` does not wait for NumPy and Arrow.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# It needs an extra, and `import *` and `help` must work without that.
__all__.remove("Client")
__dir__ = __all__.copy
