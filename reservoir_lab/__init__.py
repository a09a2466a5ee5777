"""A laboratory for operating reservoirs.

    import reservoir_lab as rl

    case = rl.load("harris")
    rl.compare(case, ["rco", "sdp", "F95/F95/F95"])

The names in `__init__.pyi` are the public interface. Each is imported when it is first used.
The modules are there to be read, and may change.
"""

import lazy_loader

from reservoir_lab.guesses import missing

__version__ = "0.2.0"
_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise missing([__name__], name, __all__)
    return _import(name)
