import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; idle threads would spin beside other workers

import pytest

from coalloc import plugins
from coalloc_broker.mosquitto import find_mosquitto
from support import require


def pytest_collection_modifyitems(items):
    """Start the longest test first, so that the others run beside it."""
    items.sort(key=lambda item: item.name != "test_compose_on_a_real_engine")


def pytest_collection_finish():
    """The test modules and their imports stay, so the collector need not pass over them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    """Each test has its own working folder and its own registry of running teams."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for variable in ("COALLOC_TEAM", "COALLOC_BROKER", "COALLOC_LOG"):
        monkeypatch.delenv(variable, raising=False)


@pytest.fixture(autouse=True)
def no_plugins_loaded(monkeypatch):
    """Teams and sweeps take along every plugin that their process has loaded, so no test may leave one behind."""
    monkeypatch.setattr(plugins, "_loaded", {})


@pytest.fixture
def mosquitto():
    require(find_mosquitto(), "Mosquitto is not installed")
    return find_mosquitto()


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request):
    if request.param == "mosquitto":
        request.getfixturevalue("mosquitto")
    return request.param
