"""New scenarios: a starter, random teams, and dispatch cases from tables."""
