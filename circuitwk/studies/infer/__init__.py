"""`infer`: the distance from the optimum, from traces alone."""
