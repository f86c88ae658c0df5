"""Signed statements of the chain's length and head, to be kept outside the database."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import TypeAdapter

from auditapp.domain.errors import AlteredRecordError, InputError
from auditapp.services.files import check_new_output, check_output, read_file, write_file
from auditapp.store import schema
from auditapp.store.database import Database
from auditapp.store.verification import Problem, Verification
from auditapp.wording import counted

_FORMAT = "auditapp checkpoint 1"
_PASSPHRASE = "AUDITAPP_KEY_PASSPHRASE"


@dataclass(frozen=True)
class Checkpoint:
    format: str
    database_id: str
    """The hash of its first event."""
    length: int
    head: str
    created_at: str
    public_key: str
    signature: str = ""

    @property
    def statement(self) -> bytes:
        """What is signed."""
        cells = {key: value for key, value in asdict(self).items() if key != "signature"}
        return json.dumps(cells, sort_keys=True, separators=(",", ":")).encode()

    def document(self, path: Path) -> dict[str, object]:
        return {"checkpoint": {**asdict(self), "fingerprint": self.fingerprint, "path": str(path)}}

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.public_key.encode()).hexdigest()[:32]


def write_checkpoint(
    database: Database, key_path: Path, output: Path | None
) -> tuple[Checkpoint, Path, bool]:
    """Returns it, its file, and whether the key had to be made."""
    found = schema.audit(database)
    if found.problems:
        raise AlteredRecordError(
            f"The database does not verify ({counted(len(found.problems), 'problem')}), so "
            "nothing was signed. For details, run: auditapp audit verify"
        )
    assert found.database_id
    assert found.head
    path = output or Path(f"checkpoint-{found.length}.json")
    check_output(path)
    is_new = not key_path.exists()
    key = _new_key(key_path) if is_new else _private_key(key_path)
    now, public = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), _hex(key.public_key())
    checkpoint = Checkpoint(_FORMAT, found.database_id, found.length, found.head, now, public)
    if path.exists():
        earlier = _parsed(read_file(path))
        if (
            earlier
            and replace(earlier, created_at=now, signature="") == checkpoint
            and _is_signed(earlier)
        ):
            return earlier, path, is_new
        check_new_output(path, evidence=True)
    checkpoint = replace(checkpoint, signature=key.sign(checkpoint.statement).hex())
    write_file(path, f"{json.dumps(asdict(checkpoint), indent=2)}\n".encode())
    return checkpoint, path, is_new


def public_key_path(key_path: Path) -> Path:
    return key_path.with_name(f"{key_path.name}.pub")


def read_checkpoint(path: Path) -> Checkpoint:
    if checkpoint := _parsed(read_file(path)):
        return checkpoint
    raise InputError(f"{path} is not a checkpoint. Name a file that audit checkpoint wrote.")


def read_public_key(path: Path) -> str:
    try:
        key = serialization.load_pem_public_key(read_file(path))
    except InputError:
        raise
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise InputError(
            f"{path} is not an Ed25519 public key in PEM. Give the signer's .pub file."
        )
    return _hex(key)


def against_checkpoint(
    found: Verification, checkpoint: Checkpoint, name: str, trusted: str | None
) -> Iterator[Problem]:
    """What a chain cannot show by itself."""
    length, held = checkpoint.length, found.hashes.get(checkpoint.length)
    if not _is_signed(checkpoint):
        message = "Its signature is not valid. The checkpoint was changed after it was signed."
    elif trusted not in (None, checkpoint.public_key):
        message = f"It was signed with another key, whose fingerprint is {checkpoint.fingerprint}."
    elif checkpoint.database_id != found.database_id:
        message = (
            "It belongs to another database, or this database was rewritten from its first event."
        )
    elif held is None:
        message = (
            f"The chain had {length:,} events on {checkpoint.created_at}, and now has "
            f"{found.length:,}. Its end was cut off, or an old copy was restored."
        )
    elif held != checkpoint.head:
        message = (
            f"Event {length} is not the one that was signed. The chain was rewritten, or an old "
            "copy was restored and then added to."
        )
    else:
        return
    yield Problem(None, f"checkpoint {name}", message)


def _parsed(content: bytes) -> Checkpoint | None:
    try:
        checkpoint = TypeAdapter(Checkpoint).validate_json(content)
        # Anything else in the file would seem to be signed too.
        return checkpoint if json.loads(content).keys() == asdict(checkpoint).keys() else None
    except ValueError:
        return None


def _is_signed(checkpoint: Checkpoint) -> bool:
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(checkpoint.public_key))
        key.verify(bytes.fromhex(checkpoint.signature), checkpoint.statement)
    except (ValueError, InvalidSignature):
        return False
    return checkpoint.format == _FORMAT


def _hex(key: Ed25519PublicKey) -> str:
    return key.public_bytes_raw().hex()


def _passphrase() -> bytes | None:
    return os.fsencode(os.environ.get(_PASSPHRASE, "")) or None


def _new_key(path: Path) -> Ed25519PrivateKey:
    key, pem, secret = Ed25519PrivateKey.generate(), serialization.Encoding.PEM, _passphrase()
    locking = (
        serialization.BestAvailableEncryption(secret) if secret else serialization.NoEncryption()
    )
    public = key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
    if public_key_path(path).exists():
        raise InputError(
            f"The private key {path} is missing, but its public key exists. Restore the private "
            "key, or choose another --key."
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600, exist_ok=False)
        path.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, locking))
        public_key_path(path).write_bytes(public)
    except OSError as error:
        raise InputError(
            f"Cannot write the key {path}: {error.strerror}. Choose another --key."
        ) from None
    return key


def _private_key(path: Path) -> Ed25519PrivateKey:
    content = read_file(path)
    try:
        key = serialization.load_pem_private_key(
            content, _passphrase() if b"ENCRYPTED" in content else None
        )
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(
            f"{path} is not an Ed25519 private key in PEM, or {_PASSPHRASE} does not open it. "
            "Check --key."
        )
    return key
