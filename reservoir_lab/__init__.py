"""A laboratory for operating reservoirs.

    import reservoir_lab as rl

    case = rl.load("harris")
    rl.compare(case, ["rco", "sdp", "F95/F95/F95"])

The names in `__init__.pyi` are the public interface. Each is imported when it is first used.
The modules are there to be read, and may change.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
