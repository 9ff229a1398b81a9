"""The simulation engine, and what is computed with it."""
