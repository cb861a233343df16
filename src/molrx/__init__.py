"""A receiver workbench for molecular communication by diffusion. docs/api.md is the guide.

The names in `__init__.pyi` load on first use, so a job pays only for the modules that it needs.
"""

import lazy_loader

from molrx import _compat

_compat.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
