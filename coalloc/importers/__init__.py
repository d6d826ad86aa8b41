"""New scenarios and models, from tables, MATPOWER cases, CVXPY problems and observations of people."""
