"""One module per command, under its name. Each imports what it needs only when it runs, to keep start-up short."""
