"""The vocabulary: models, stages and input errors."""
