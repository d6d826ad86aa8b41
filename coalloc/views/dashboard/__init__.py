"""The dashboard: a web page, served beside the observer, for watching and disturbing a team."""
