"""Mosquitto's configuration, password file and ACL for a team."""

import base64
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath

from coalloc_broker.access import Account
from coalloc_broker.files import write_private


def find_mosquitto() -> str | None:
    """Packages put it in sbin, which is often missing from a user's PATH."""
    return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin")


def _hashed(password: str) -> str:
    # The format of mosquitto_passwd, at its default of 101 iterations: enough for random 128-bit passwords.
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 101)
    return f"$7$101${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def write_configuration(
    folder: Path, accounts: Iterable[Account], listener: Sequence[str], *, seen_at: PurePath | None = None
) -> Path:
    """Write the three files into `folder`, which the broker will see at `seen_at`, and return the configuration."""
    passwords, rules = [], []
    for account in accounts:
        passwords.append(f"{account.username}:{_hashed(account.password)}")
        rules.append(f"user {account.username}")
        rules += [f"topic write {topic}" for topic in account.publish]
        rules += [f"topic read {topic}" for topic in account.read]
    home = seen_at or folder.resolve()
    settings = [
        "allow_anonymous false",
        f"password_file {home / 'passwords'}",
        f"acl_file {home / 'acl'}",
        "set_tcp_nodelay true",
        "persistence false",
        "retain_available false",
        "max_packet_size 16777216",
        "log_dest stderr",
        "log_type error",
        "log_type warning",
        *listener,
    ]
    for name, lines in (("passwords", passwords), ("acl", rules), ("mosquitto.conf", settings)):
        write_private(folder / name, "\n".join(lines) + "\n")
    return folder / "mosquitto.conf"


def private_listener(port: int) -> list[str]:
    # Started as root, Mosquitto would change user before it reads its files, which only their owner can read.
    as_root = ["user root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    return [*as_root, f"listener {port} 127.0.0.1"]
