"""Models of published tables: counts in income brackets, and income shares."""
