"""Tables, results and progress on a terminal."""
