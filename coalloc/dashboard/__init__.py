"""The dashboard: a web page, served beside a desk, for watching and disturbing a team."""
