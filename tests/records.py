"""Comparing the content of two results.json files."""

import pytest

# Format 2 has limits at the doses in place of format 1's band, as docs/upgrading.md says.
REPLACED = {"format_version", "intervals"}


def assert_contains(new, old, where="results"):
    """Every value of the old record is in the new one. Versions and wording may differ."""
    if isinstance(old, dict):
        for key in old.keys() - {"versions", "warnings", "left_out", "text"} - REPLACED:
            assert_contains(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_contains(*pair, where)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-6, abs=1e-6), where
    elif where.endswith("adaptation.dropped_doses"):  # format 1 left its default out
        assert new == (old or "analyse"), where
    else:
        assert new == old, where
