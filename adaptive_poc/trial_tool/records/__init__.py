"""What users store: design files, their fingerprints, and results.json."""
