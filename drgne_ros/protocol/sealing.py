"""The first bytes of everything that peers send: the protocol's version and, with a key, a signature."""

from __future__ import annotations

import enum
import hashlib
import hmac

VERSION = 2  # the first release had no number, and counts as 1
_MAGIC = b"DG"
MARK = _MAGIC + bytes([VERSION])
OF_RELEASE = _MAGIC + bytes([1])  # stands for a message of the first release, which has no frame
_PLAIN, _SIGNED = MARK + b"\0", MARK + b"\1"
_SIGNATURE = 16  # bytes of HMAC-SHA-256 that are sent, as in IPsec


class Key:
    """A shared secret. It does not show itself when printed."""

    def __init__(self, secret: bytes) -> None:
        self._start = hmac.new(secret, digestmod=hashlib.sha256)

    def __repr__(self) -> str:
        return "Key(...)"

    def sign(self, *parts: bytes) -> bytes:
        """Return the signature of the parts, one after another."""
        mac = self._start.copy()
        for part in parts:
            mac.update(part)
        return mac.digest()[:_SIGNATURE]


class Flaw(enum.Enum):
    """Why bytes were not opened. The value continues a sentence that begins with the sender."""

    MALFORMED = "sends messages that cannot be read"
    RELEASE = f"runs an earlier release of drgne_ros (protocol 1, and this is protocol {VERSION}): upgrade that device"
    VERSION = f"speaks another version of the protocol than this device's {VERSION}: install one release on both"
    UNSIGNED = "sends messages without the key: give it --key-file"
    OTHER_KEY = "sends messages made with another key"
    SIGNED = "signs its messages, and this device has no key: give it --key-file"


UNAUTHENTICATED = (Flaw.UNSIGNED, Flaw.OTHER_KEY, Flaw.SIGNED)


def seal(key: Key | None, topic: bytes, *parts: bytes) -> bytes:
    """Return what goes before the parts. `topic` is signed too, so that a message is good nowhere else."""
    return _PLAIN if key is None else _SIGNED + key.sign(topic, *parts)


def unseal(key: Key | None, topic: bytes, data: bytes) -> bytes | Flaw:
    """Return what follows the seal."""
    start, rest = data[: len(_PLAIN)], data[len(_PLAIN) :]
    if start == _PLAIN:
        return rest if key is None else Flaw.UNSIGNED
    if start == _SIGNED:
        if key is None:
            return Flaw.SIGNED
        signature, rest = rest[:_SIGNATURE], rest[_SIGNATURE:]
        return rest if hmac.compare_digest(signature, key.sign(topic, rest)) else Flaw.OTHER_KEY
    if start.startswith(MARK) or not start.startswith(_MAGIC) or len(start) < len(MARK):
        return Flaw.MALFORMED
    return Flaw.RELEASE if start.startswith(OF_RELEASE) else Flaw.VERSION
