"""Every random stream is keyed by the seed and by names, so that none depends on another."""

import hashlib


def stream_key(seed: int, *ids: str) -> int:
    text = "\0".join((str(seed), *ids))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")
