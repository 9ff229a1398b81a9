"""Faults of a given size, for every check. ``tipping`` says how they are used."""

from tipping import FAULTS

from faults import of_counts, of_groups, of_patients, of_repeats, of_trials

__all__ = ["FAULTS", "of_counts", "of_groups", "of_patients", "of_repeats", "of_trials"]
