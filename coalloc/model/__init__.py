"""A problem as the operator knows it: its scenario, the briefs that it splits into, its optimum and its result."""
