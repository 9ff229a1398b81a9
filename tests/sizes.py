"""Parameters that run by default, and those that run only under the marker ``full``."""

import pytest


def quick_and_full(quick, further):
    """The values for ``parametrize``."""
    return [*quick, *(pytest.param(value, marks=pytest.mark.full) for value in further)]
