"""Long-run averages over independent replicas, with their standard errors."""
