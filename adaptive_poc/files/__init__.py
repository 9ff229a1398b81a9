"""Reading users' files, and writing results."""

from adaptive_poc.files.locations import shipped

__all__ = ["shipped"]
