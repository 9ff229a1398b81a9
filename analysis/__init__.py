"""What concerns Ma and McDermott's paper alone: its inputs, printed values and claims.

The methods are in ``adaptive_poc``. Its public names, and the module paths of release 0.1.0, can
be imported from here too.
"""

import adaptive_poc
from adaptive_poc.moved.finder import install

__all__ = list(adaptive_poc.__all__)

install(__name__)
