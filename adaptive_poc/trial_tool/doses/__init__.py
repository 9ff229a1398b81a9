"""From a signal to a dose: the benefit, each dose's effect, and the curve."""
