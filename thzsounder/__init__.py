"""An open sub-THz channel sounder.

The names in `__init__.pyi` are the public interface, with `thzsounder.drivers` for driver authors and
`thzsounder.testing` for pytest. Every other module is private. Each name is imported when it is first used.
"""

import lazy_loader

from thzsounder.core.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
