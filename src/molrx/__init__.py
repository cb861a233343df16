"""A receiver workbench for molecular communication by diffusion. docs/api.md is the guide.

The names in `__init__.pyi` load on first use, so a job pays only for the modules that it needs.
"""

import time

import lazy_loader

from molrx import _compat

_IMPORTED_AT = time.time()  # a store of work refuses code whose files were edited after this

_compat.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
