"""Fits whose transform is learnt in warm-up, for posteriors that are far from normal."""
