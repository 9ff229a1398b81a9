"""Every doubt about a trial. A check changes no number."""
