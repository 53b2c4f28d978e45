"""Works out how a text file is encoded."""

import codecs
import re
from dataclasses import dataclass

from ..._errors import ArgumentError
from .messages import NAME_ENCODING

# The mark of UTF-32 starts with that of UTF-16.
_BY_MARK = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# The commonest first, because a few words often fit several equally well.
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp932", "gb18030", "cp949", "cp950", "euc_jp", "mac_roman"]
_CODE_PAGES += ["cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "koi8_r", "cp874"]

# A header has too few accents for charset-normalizer to tell these apart.
_WESTERN = ["äöüßé", "àâæçéèêëîïôœùûü", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé"]
_LATIN_PAGES = {
    "cp1252": _WESTERN,
    "cp1250": ["ąćęłńóśźż", "áäčďéěíľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"],
    "cp1254": ["çğ\u0131\u0307öşü"],
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
_SIGN = re.compile(r"[\xa0°µ€\u2013\u2019]|(?<!\w)[£§“]|[²³ªº”](?!\w)")


@dataclass(frozen=True)
class Encoding:
    """A codec, and what it does with bytes that it does not know."""

    name: str
    is_guess: bool = False
    errors: str = "strict"
    #: A pattern for the characters that may be garbled, which matters in a cell that is read as text.
    doubtful: str | None = None


def detect_encoding(start: bytes, given: str | None) -> Encoding:
    """The encoding of a file that starts with these bytes."""
    if given is not None:
        return Encoding(given)
    for mark, name in _BY_MARK.items():
        if start.startswith(mark):
            return Encoding(name)
    if b"\0" in start:
        return Encoding(_wide_encoding(start))
    if start.isascii():
        # The names are settled. A later byte of a code page can only make its own cell text.
        return Encoding("utf-8", errors="replace", doubtful="\ufffd")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _code_page(start)
    return Encoding("utf-8")


def _wide_encoding(start: bytes) -> str:
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = start.decode(name, "replace")
        if "\0" not in text and 2 * len(text.encode("ascii", "ignore")) > len(text):
            return name
    raise ArgumentError("it is not text, xlsx, Parquet or .npy; save the table as one of those")


def _code_page(start: bytes) -> Encoding:
    # Rows of digits would drown the evidence.
    lines = [line for line in start.splitlines() if not line.isascii()][:50]
    for name, alphabets in _LATIN_PAGES.items():
        if all(_is_in_one_alphabet(line.decode(name, "replace"), alphabets) for line in lines):
            return Encoding(name, is_guess=True)
    # It takes a while to import, and few files need it.
    from charset_normalizer import from_bytes

    matches = from_bytes(
        b"\n".join(lines), cp_isolation=_CODE_PAGES, threshold=1.0, preemptive_behaviour=False
    )
    ranked = [
        (match.chaos, -match.multi_byte_usage, _CODE_PAGES.index(name), name)
        for match in matches
        for name in match.could_be_from_charset
        if name in _CODE_PAGES
    ]
    if not ranked:
        raise ArgumentError(f"cannot decode it as UTF-8 or a common code page; {NAME_ENCODING}")
    return Encoding(min(ranked)[-1], is_guess=True, doubtful=r"[^\x00-\x7f]")


def _is_in_one_alphabet(line: str, alphabets: list[str]) -> bool:
    """Whether the accents are those of one language, and stand among plain letters."""
    letters = _SIGN.sub(" ", line).lower()
    accented = {letter for letter in letters if not letter.isascii()}
    is_run = re.search(r"[^\0-\x7f]{4}|\b[^\0-\x7f]{2,}\b", letters)
    return not is_run and any(accented <= set(alphabet) for alphabet in alphabets)
