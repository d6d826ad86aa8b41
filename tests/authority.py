"""Certificates, made with the commands that docs/deployment.md gives."""

import shutil
import subprocess

from support import require

NEW = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "365"]


def certify(folder, names, *, key_usage=True, extra=""):
    """A new authority, and a broker's certificate for `names`. Returns deploy's flags for them."""
    require(shutil.which("openssl"), "openssl is not installed")
    folder.mkdir()
    usage = "-addext keyUsage=critical,keyCertSign" if key_usage else ""
    for arguments in (
        f"-subj /CN=coalloc-ca {usage} -keyout ca.key -out ca.pem",
        f"-subj /CN=broker -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName={names}"
        f" {extra} -keyout broker.key -out broker.pem",
    ):
        subprocess.run([*NEW, *arguments.split()], cwd=folder, check=True, capture_output=True)
    return ["--ca", folder / "ca.pem", "--cert", folder / "broker.pem", "--key", folder / "broker.key"]
