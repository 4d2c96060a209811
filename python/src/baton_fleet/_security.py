"""Which addresses may be used, and with which certificates. The rules are the `baton` command's."""

import ipaddress
import os
from pathlib import Path

import grpc

# Certificates name no address. All those of a fleet have this name instead.
SERVER_NAME = "fleet.baton.invalid"


def host_of(address: str) -> str:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 65536) or "/" in host:
        raise ValueError(f"{address!r} is not an address like 127.0.0.1:7450")
    return host


def is_loopback(address: str) -> bool:
    host = host_of(address)
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


class Security:
    """Mutual TLS with an identity folder. Without one, loopback only unless `insecure` is set."""

    def __init__(self, identity: str | os.PathLike[str] | None, insecure: bool) -> None:
        if identity is not None and insecure:
            raise ValueError("give either an identity or insecure, not both")
        self._insecure = insecure
        self._pems: list[bytes] = []
        if identity is not None:
            names = ("authority.pem", "key.pem", "certificate.pem")
            self._pems = [_read_pem(Path(identity, name)) for name in names]

    def allows(self, address: str) -> bool:
        return is_loopback(address) or self._insecure or bool(self._pems)

    def require(self, address: str) -> None:
        if not self.allows(address):
            raise ValueError(
                f"{address} is not a loopback address: give an identity folder from "
                "`baton certs`, or set insecure to do without TLS"
            )

    def channel_credentials(self) -> grpc.ChannelCredentials | None:
        return grpc.ssl_channel_credentials(*self._pems) if self._pems else None

    def server_credentials(self) -> grpc.ServerCredentials | None:
        if not self._pems:
            return None
        authority, key, certificate = self._pems
        return grpc.ssl_server_credentials([(key, certificate)], authority, True)


def _read_pem(file: Path) -> bytes:
    # gRPC would report a bad file only as a failed handshake, after the whole timeout.
    try:
        pem = file.read_bytes()
    except OSError as error:
        raise ValueError(f"{file}: {error.strerror}; give a folder from `baton certs`") from None
    if b"-----BEGIN " not in pem:
        raise ValueError(f"{file} is not a PEM file")
    return pem
