"""Tail probabilities and fits. All the tuning is here."""
