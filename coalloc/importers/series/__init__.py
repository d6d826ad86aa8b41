"""Tables with a row for each step: a demand, or what units have available."""
