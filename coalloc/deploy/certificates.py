"""Checking a broker's certificate before it is deployed, in the way that each node will."""

import contextlib
import ssl
from pathlib import Path

from coalloc.team.launch.brokers import read_ca
from coalloc_broker.tls import client_context
from coalloc_core.errors import InputError


def read_authority(path: Path | None) -> str | None:
    text = read_ca(path)
    if path is not None and b"PRIVATE KEY-----" in path.read_bytes():
        remedy = "It is for every node to have, so give a file with certificates only."
        raise InputError("holds a private key", remedy=remedy, file=str(path))
    return text


def check_certificate(cert: Path, key: Path, ca: str | None, host: str) -> None:
    """Shake hands in memory with a server that has this certificate."""

    def refuse_passphrase() -> str:
        remedy = "The broker starts unattended: remove it with `openssl pkey -in OLD -out NEW`."
        raise InputError("has a passphrase", remedy=remedy, file=str(key))

    for path in (cert, key):
        try:
            path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})", remedy="Give a PEM file.", file=str(path)) from None
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        serving.load_cert_chain(cert, key, refuse_passphrase)
    except ssl.SSLError:
        remedy = "Give the broker's certificate with --cert and its key with --key, both in PEM form."
        raise InputError(f"is not a certificate for the key in {key}", remedy=remedy, file=str(cert)) from None
    try:
        _shake_hands(client_context(ca), serving, host)
    except ssl.SSLError as error:
        remedy = f"It must be in date, have {host} as a subjectAltName, and be signed by the authority in --ca."
        cause = f"the nodes would refuse this certificate ({_why(error)})"
        raise InputError(cause, remedy=remedy, file=str(cert)) from None


def check_route_certificate(cert: Path, key: Path, ca: str | None) -> None:
    """A NATS server shows its certificate as a client too, when it calls another."""
    calling = client_context(ca)
    called = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cadata=ca)
    if ca is None:
        called.load_default_certs()
    calling.check_hostname = False
    called.verify_mode = ssl.CERT_REQUIRED
    called.verify_flags = calling.verify_flags
    for context in (calling, called):
        context.load_cert_chain(cert, key)
    try:
        _shake_hands(calling, called, None)
    except ssl.SSLError as error:
        remedy = "Make it with no extendedKeyUsage, or with both serverAuth and clientAuth."
        cause = f"the other servers would refuse this certificate ({_why(error)})"
        raise InputError(cause, remedy=remedy, file=str(cert)) from None


def _shake_hands(calling: ssl.SSLContext, called: ssl.SSLContext, host: str | None) -> None:
    to_client, to_server = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = calling.wrap_bio(to_client, to_server, server_hostname=host)
    server = called.wrap_bio(to_server, to_client, server_side=True)
    for end in (client, server) * 3:
        with contextlib.suppress(ssl.SSLWantReadError):
            end.do_handshake()


def _why(error: ssl.SSLError) -> str:
    return str(getattr(error, "verify_message", error.reason)).rstrip(".")
