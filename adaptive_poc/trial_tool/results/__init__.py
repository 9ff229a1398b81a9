"""What the analysis of one trial finds, and the interim's choices."""
