"""Comparing the content of two results.json files."""

import pytest

# Release 0.2.0's limits, from a bootstrap, were wrong and have been corrected; their keys stay.
CORRECTED = "results.dose_response.intervals"


def assert_contains(new, old, where="results"):
    """Every value of the old record is in the new one. Versions and wording may differ."""
    if where == CORRECTED and old["replications"]:
        assert new.keys() == old.keys()
        assert (new["level"], len(new["lower"])) == (old["level"], len(old["lower"]))
    elif isinstance(old, dict):
        for key in old.keys() - {"versions", "warnings", "left_out", "text"}:
            assert_contains(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_contains(*pair, where)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-6, abs=1e-6), where
    else:
        assert new == old, where
