"""Compose's setup service: it fills one volume for the broker, one for the observer and one for each node."""

import hashlib
import os
import shutil
import tempfile
from pathlib import Path, PurePosixPath

from coalloc.deploy.deployment import make_deployment
from coalloc.deploy.recipe import Recipe
from coalloc.model.briefing.briefs import make_briefs
from coalloc.model.scenario.loading import from_data, load, shipped
from coalloc.plugins import load_plugins
from coalloc.team.jobs.options import Options, new_run_id, settings_for
from coalloc_agents.brief_file import write_brief
from coalloc_broker.files import write_private
from coalloc_broker.mosquitto import write_configuration
from coalloc_core.errors import InputError

BROKER_URL = "mqtt://broker:1883"
BROKER_USER = 1883
IMAGE_USER = 10001
BROKER_HOME = PurePosixPath("/mosquitto/config")
STAMP = "stamp"
"""The file in each volume that says which team it holds."""


def provision(recipe: Recipe, root: Path) -> bool:
    """False if the volumes already hold this team. Compose runs this on every `up` and `start`, beside live nodes."""
    with tempfile.TemporaryDirectory() as scratch:
        _write_plugins(recipe, Path(scratch))
        load_plugins(Path(scratch, "plugins", name) for name in recipe.plugins)
        wanted = recipe.scenario
        scenario = load(shipped().get(wanted, wanted)) if isinstance(wanted, str) else from_data(wanted)
        settings = settings_for(scenario, Options(**recipe.options))
        content = repr((recipe, scenario.data, [brief.to_data() for brief in make_briefs(scenario, settings, "")]))
        deployment = make_deployment(scenario, settings, new_run_id(), [BROKER_URL])
    broker = root / "broker"
    observer = root / "observer"
    nodes = {brief.name: root / "nodes" / brief.name for brief in deployment.briefs}
    for name, folder in nodes.items():
        if not folder.is_dir():
            remedy = "Write the file again with `coalloc compose`."
            raise InputError(f"the Compose file has no container for the node {name!r}", remedy=remedy)

    digest = hashlib.sha256(content.encode()).hexdigest()
    owners = {broker: BROKER_USER, **dict.fromkeys((observer, *nodes.values()), IMAGE_USER)}
    stamps = {_read_stamp(folder) for folder in owners}
    if len(stamps) == 1 and stamps.pop().startswith(digest):
        return False
    for folder in owners:
        (folder / STAMP).unlink(missing_ok=True)
        shutil.rmtree(folder / "plugins", ignore_errors=True)
    write_configuration(broker, deployment.accounts, ["listener 1883 0.0.0.0"], seen_at=BROKER_HOME)
    deployment.team.write(observer / "team.json")
    for brief in deployment.briefs:
        write_brief(nodes[brief.name] / "brief.json", brief)
    for folder, owner in owners.items():
        if folder != broker:
            _write_plugins(recipe, folder)
        if os.geteuid() == 0:
            for path in (folder, *folder.rglob("*")):
                os.chown(path, owner, owner)
        # Written last, so that a setup which was interrupted is done again.
        write_private(folder / STAMP, f"{digest} {deployment.team.run}\n")
    return True


def _read_stamp(folder: Path) -> str:
    return (folder / STAMP).read_text() if (folder / STAMP).exists() else ""


def _write_plugins(recipe: Recipe, folder: Path) -> None:
    for name, source in recipe.files.items():
        write_private(folder / "plugins" / name, source)
