"""What is odd about a trial's data. A check gives warnings, and changes no number."""
