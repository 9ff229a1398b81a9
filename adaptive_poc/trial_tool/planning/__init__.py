"""What is simulated for a trial: its plan, its conditional power and its level."""
