"""Finds and repairs spikes and damaged scan lines in telemetry as it arrives.

The public interface is this module, `streamfilt.node`, `streamfilt.testing` and the classes of
`streamfilt_nodes`. Its names are listed in `__init__.pyi` and imported on first use.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
