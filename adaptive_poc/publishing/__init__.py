"""Running a notebook, and making its HTML."""
