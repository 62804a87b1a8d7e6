"""Rules, which turn an estimate with its errors or its replicates into limits and p-values."""
