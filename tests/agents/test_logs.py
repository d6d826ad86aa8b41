import json

import pytest
import structlog

from coalloc_agents.logs import logging_as


@pytest.mark.parametrize("level", ["info", "warning", "error", "critical"])
def test_a_plugin_may_log_at_any_level(level, capfd):
    try:
        with logging_as("json"):
            getattr(structlog.get_logger(), level)("too hot", degrees=90)
    finally:
        structlog.reset_defaults()
    assert json.loads(capfd.readouterr().err).items() >= {"event": "too hot", "level": level, "degrees": 90}.items()
