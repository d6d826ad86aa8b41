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
    if password.startswith("$7$"):  # read back from the file
        return password
    # The format of mosquitto_passwd, at its default of 101 iterations: enough for random 128-bit passwords.
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 101)
    return f"$7$101${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def write_accounts(folder: Path, accounts: Iterable[Account]) -> None:
    passwords = []
    rules = []
    for account in accounts:
        passwords.append(f"{account.username}:{_hashed(account.password)}")
        rules.append(f"user {account.username}")
        rules += [f"topic write {topic}" for topic in account.publish]
        rules += [f"topic read {topic}" for topic in account.read]
        rules += [f"topic deny {topic}" for topic in account.withheld]
    for name, lines in (("passwords", passwords), ("acl", rules)):
        write_private(folder / name, "\n".join(lines) + "\n")


def read_accounts(folder: Path) -> dict[str, Account]:
    """The passwords are hashes. Raises OSError; or ValueError or KeyError if the files were changed by hand."""
    logins = (line.split(":") for line in (folder / "passwords").read_text(encoding="utf-8").split())
    accounts = {username: Account(username, [], [], hashed) for username, hashed in logins}
    username = ""
    for line in (folder / "acl").read_text(encoding="utf-8").splitlines():
        match line.split():
            case ["user", name]:
                username = name
            case ["topic", "write", topic]:
                accounts[username].publish.append(topic)
            case ["topic", "read", topic]:
                accounts[username].read.append(topic)
            case ["topic", "deny", topic]:
                accounts[username].withheld.append(topic)
            case [_, *_]:
                raise ValueError(line)  # writing the file again would lose it
    return accounts


def write_configuration(
    folder: Path, accounts: Iterable[Account], listener: Sequence[str], *, seen_at: PurePath | None = None
) -> Path:
    """Write the three files into `folder`, which the broker will see at `seen_at`, and return the configuration."""
    write_accounts(folder, accounts)
    home = seen_at or folder.resolve()
    settings = [
        "allow_anonymous false",
        f"password_file {home / 'passwords'}",
        f"acl_file {home / 'acl'}",
        "set_tcp_nodelay true",
        "persistence false",
        "max_packet_size 16777216",
        "log_dest stderr",
        "log_type error",
        "log_type warning",
        *listener,
    ]
    write_private(folder / "mosquitto.conf", "\n".join(settings) + "\n")
    return folder / "mosquitto.conf"


def as_this_user() -> list[str]:
    """Started as root, Mosquitto would change user before it reads its files, which only their owner can read."""
    return ["user root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []


def private_listener(port: int) -> list[str]:
    return [*as_this_user(), f"listener {port} 127.0.0.1"]
