import os
import subprocess
import sys
import zipfile
from pathlib import Path

from live import cli_json
from support import ROOT


def test_the_wheel_holds_all_that_the_commands_need():
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("site")
    tops = {path.name for path in Path("site").iterdir() if not path.name.endswith("dist-info")}
    assert tops == {"coalloc", "coalloc_agents", "coalloc_broker", "coalloc_core", "coalloc_proxy"}
    for name in ("shipped/paper.yaml", "importers/starter.yaml", "views/dashboard/static/main.js", "deploy/Dockerfile"):
        assert Path("site/coalloc", name).read_text().count("\n") > 10
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    where = subprocess.check_output([sys.executable, "-c", "import coalloc; print(coalloc.__file__)"], env=environment)
    assert Path(where.decode().strip()).is_relative_to(Path("site").resolve())
    assert cli_json("run", "paper", "--law", "admm", env=environment)["status"] == "converged"
