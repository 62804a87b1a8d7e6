"""Where replicates come from (schemes), and how they become an interval or a p-value (rules)."""
