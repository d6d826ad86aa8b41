"""Running the command in a fork of a process that has done its imports, which take most of a short command's time."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "coalloc.cli.app",
        "coalloc.deploy.hosts",
        "coalloc.importers.importing",
        "coalloc.model.central.checkup",
        "coalloc.sweeps.sweep",
        "coalloc.team.launch.launcher",
        "coalloc.team.serving.station",
        "coalloc.team.simulator",
        "coalloc.views.figures.report",
        "coalloc.views.tap.inspector",
        "coalloc_core.solvers.clarabel",
        "coalloc_core.solvers.highs",
        "rich.table",
        "scipy.optimize",
        "uvloop",
    ]
)


def _command(arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    sys.argv = ["coalloc", *arguments]
    from coalloc.__main__ import main

    main()


def run_forked(arguments, timeout):
    """As `subprocess.run` does, with the output captured as text."""
    with tempfile.NamedTemporaryFile() as stdout, tempfile.NamedTemporaryFile() as stderr:
        outputs = (stdout.name, stderr.name)
        process = _FORKS.Process(target=_command, args=(arguments, Path.cwd(), dict(os.environ), outputs))
        process.start()
        try:
            process.join(timeout)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(arguments, timeout)
        finally:
            process.kill()
            process.join()
        return subprocess.CompletedProcess(arguments, process.exitcode, *(Path(one).read_text() for one in outputs))
