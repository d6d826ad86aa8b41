"""What people see of a team: the terminal, figures, the dashboard, their own pages and the traffic."""
