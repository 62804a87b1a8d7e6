"""Inequality indices with intervals that hold in heavy tails."""
