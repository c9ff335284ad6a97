"""Text from a file, in any encoding that editors and spreadsheets commonly save."""

import codecs
import re
from pathlib import Path

from compartmental import limits
from compartmental.diagnostics import Span, error

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path) -> bytes:
    span = Span(str(path))
    try:
        if path.is_dir():
            raise error("unreadable-file", "this is a folder, not a file", span)
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise error("unreadable-file", "there is no such file", span, "Check the path.") from None
    except (OSError, ValueError) as problem:
        cause = getattr(problem, "strerror", None) or problem
        raise error("unreadable-file", f"cannot read the file: {cause}", span) from None
    if len(data) > limits.FILE_BYTES:
        raise error("too-large", f"the file is larger than {limits.FILE_BYTES // 10**6} MB", span)
    return data


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, file: str) -> str:
    """Decoded text whose lines end in LF."""
    for encoding in _encodings(data):
        try:
            text = _with_stray_bytes(data) if encoding == "cp1252" else data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not _BINARY.search(text):
            return unify_lines(text)
    raise error("unreadable-file", "this is not a text file", Span(file), "Save it as plain text, best in UTF-8.")


def is_unicode(data: bytes) -> bool:
    return _encodings(data)[0] != "utf-8" or not _STRAY.search(data.decode("utf-8", "surrogateescape"))


def looks_garbled(text: str) -> bool:
    """Whether it has more accents than Western words have, as another code page gives when read as theirs."""
    return sum(not letter.isascii() for letter in text) >= max(3, len(text) / 2)


def _with_stray_bytes(data: bytes) -> str:
    """Windows-1252, or UTF-8 into which a few letters of it were pasted."""
    text = data.decode("utf-8", "surrogateescape")
    strays = _STRAY.findall(text)
    if 2 * len(strays) >= sum(not letter.isascii() for letter in text):
        return data.decode("cp1252")
    return _STRAY.sub(lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)


def unify_lines(text: str) -> str:
    """Without a byte-order mark or the end mark of DOS, and with LF for every kind of line end."""
    return re.sub("\r{1,2}\n|[\r\x85\u2028\u2029]", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # In UTF-16 without a mark, the high byte of each Latin letter is zero.
    for encoding, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return [encoding]
    return ["utf-8", "cp1252"]
