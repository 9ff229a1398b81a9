"""What the notebooks show, and how they are run and published."""
