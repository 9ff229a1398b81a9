"""What concerns Ma and McDermott's paper alone: its inputs, printed values and claims.

The methods are in ``adaptive_poc``. Its public names, and the module paths of release 0.1.0, can
be imported from here too.
"""

from typing import Any

import adaptive_poc
from analysis import moved

__all__ = list(adaptive_poc.__all__)
moved.install()


def __getattr__(name: str) -> Any:
    return getattr(adaptive_poc, name) if name in __all__ else moved.attribute(__name__, name)
