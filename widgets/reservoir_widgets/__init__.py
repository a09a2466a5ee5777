"""Pictures and controls for Reservoir Lab, in a notebook or on the dashboard.

    from reservoir_widgets import Hydropower, show

    show(Hydropower("harris"))

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so that
`check` does not wait for the plotting libraries.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
