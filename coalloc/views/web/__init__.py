"""What the dashboard and the people's pages share as web servers."""
