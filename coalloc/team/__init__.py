"""Running a team: orders and faults going out, telemetry coming in, and the verdict."""
