"""Checking an update before a running node takes it."""

from typing import Any

from coalloc_agents.role import Role
from coalloc_agents.statement.changes import updated
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError
from coalloc_core.laws import refusal


def with_update(brief: Brief, keys: dict[str, Any], role: Role, law: str) -> Brief:
    """Raises InputError, whatever is wrong: no update may cost the node its life."""
    try:
        brief = updated(brief, keys)
        cause = refusal(law, brief, role.problem(brief))
    except InputError:
        raise
    except Exception as error:  # a plugin can raise anything
        raise InputError(f"this update cannot be used ({type(error).__name__}: {str(error)[:200]})") from None
    if cause:
        raise InputError(f"the law {law} cannot take this update: {cause}", remedy="Restart the team with admm first.")
    return brief
