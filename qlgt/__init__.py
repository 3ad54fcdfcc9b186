"""qlgt compiles lattice QED in one to three space dimensions to quantum circuits.

The names listed here are the public API. They load on first use, so that importing is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
