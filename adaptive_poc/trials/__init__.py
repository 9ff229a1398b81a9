"""The design, the interim rule, the final analysis and the warnings."""
