"""A scenario from a CVXPY problem. CVXPY is an optional extra, so `split` imports the rest only when it is used."""
