"""A team whose optimum is not unique."""


def tied_units():
    """Any split of the demand costs 20."""
    agents = {
        name: {"cost": {"linear": 2}, "bounds": {"min": 0, "max": most}, "contributes": {"demand": 1}}
        for name, most in (("small", 3), ("middling", 8), ("large", 40))
    }
    return {"version": 1, "constraints": {"demand": {"equal": 10}}, "agents": agents, "graph": {"kind": "path"}}
