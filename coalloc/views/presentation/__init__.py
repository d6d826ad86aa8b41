"""A result as a person reads it. The terminal, the report and the dashboard each draw this in their own way."""
