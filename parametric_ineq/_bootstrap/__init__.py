"""Resampling schemes, which draw the replicates of a statistic."""
