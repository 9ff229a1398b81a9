"""What concerns Ma and McDermott's paper alone: its inputs, printed values and claims."""
