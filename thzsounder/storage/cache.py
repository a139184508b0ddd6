"""Results of earlier work, kept in a hidden folder under the checksum of what they were made from.

They are pickles, and loading a pickle can run code. So each is signed with a key that only this user has,
and one from anywhere else counts as absent.
"""

import hashlib
import hmac
import pickle
import secrets
import zlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

_ENDING, _KEY_BYTES = ".cached", 32


@dataclass(frozen=True)
class Cache:
    """It is only ever a saving: a file that cannot be read or written is passed over."""

    folder: Path
    key: bytes

    @classmethod
    def in_folder(cls, folder: Path) -> "Cache | None":
        """`None` if the user's key cannot be kept."""
        path = platformdirs.user_cache_path("thzsounder", appauthor=False) / "key"
        with suppress(OSError):
            if not path.exists() or path.stat().st_size != _KEY_BYTES:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(0o600)
                path.write_bytes(secrets.token_bytes(_KEY_BYTES))
            if len(key := path.read_bytes()) == _KEY_BYTES:
                return cls(folder.absolute(), key)
        return None

    def _signature(self, name: str, content: bytes) -> bytes:
        return hmac.digest(self.key, name.encode() + content, hashlib.sha256)

    def get(self, name: str) -> Any:
        with suppress(OSError):
            stored = (self.folder / f"{name}{_ENDING}").read_bytes()
            if hmac.compare_digest(stored[:32], self._signature(name, stored[32:])):
                return pickle.loads(zlib.decompress(stored[32:]))
        return None

    def put(self, name: str, value: object) -> None:
        content = zlib.compress(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), 1)
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / f"{name}{_ENDING}").write_bytes(self._signature(name, content) + content)

    def keep_only(self, names: Collection[str]) -> None:
        for path in self.folder.glob(f"{'[0-9a-f]' * 32}{_ENDING}"):
            if path.stem not in names:
                with suppress(OSError):
                    path.unlink()
