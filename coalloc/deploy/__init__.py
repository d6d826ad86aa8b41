"""Teams whose nodes run elsewhere: on several hosts, or in containers."""
