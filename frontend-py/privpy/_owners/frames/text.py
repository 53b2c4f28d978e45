"""Text as integers. Owners need no agreement, since nothing here has a key."""

import hashlib
from collections.abc import Sequence

import numpy as np

from ..._binding.plain import INTEGER, Plain
from .schema import HASH_WORD_BITS, HASH_WORDS, WORD_BYTES


def utf8(text: str) -> bytes:
    """The bytes that stand for a text. A lone surrogate is kept."""
    return text.encode(errors="surrogatepass")


def ordering_words(texts: Sequence[bytes], width: int) -> Plain:
    """A row of words for each text of at most `width` bytes. Rows compare as their texts do.

    Each byte is raised by 1, which UTF-8 has room for, so that 0 is padding alone.
    """
    lengths = np.fromiter(map(len, texts), np.intp, len(texts))
    padded = np.zeros((len(texts), width), np.uint8)
    padded[np.arange(width) < lengths[:, None]] = np.frombuffer(b"".join(texts), np.uint8) + 1
    words = np.zeros((len(texts), width // WORD_BYTES, 8), np.uint8)
    words[..., 1:] = padded.reshape(*words.shape[:2], WORD_BYTES)
    return words.view(">i8")[..., 0].astype(INTEGER)


def hash_words(texts: Sequence[bytes]) -> Plain:
    """A row of words for each text, which together have 88 bits of its BLAKE2b hash."""
    digests = b"".join([hashlib.blake2b(text, digest_size=8 * HASH_WORDS).digest() for text in texts])
    words = np.frombuffer(digests, "<i8").reshape(len(texts), HASH_WORDS)
    return np.asarray(words & ((1 << HASH_WORD_BITS) - 1), INTEGER)


def texts_of(words: Plain) -> list[str]:
    """The texts that `ordering_words` stands for. Bytes that are not UTF-8 become U+FFFD."""
    rows, width = len(words), words.shape[1] * WORD_BYTES
    raised = (
        np.ascontiguousarray(words, ">i8")
        .view(np.uint8)
        .reshape(*words.shape, 8)[..., 1:]
        .reshape(rows, width)
    )
    joined, ends = (raised[raised > 0] - 1).tobytes(), np.count_nonzero(raised, axis=1).cumsum().tolist()
    return [joined[start:end].decode(errors="replace") for start, end in zip([0, *ends], ends, strict=False)]
