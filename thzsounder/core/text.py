"""Users' text files, however they were saved."""

import codecs
import locale
import re
import sys
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn

GARBLED_TEXT = Code(
    "garbled-text",
    cause="A text file is in a code page that this computer does not use. Numbers are read rightly.",
    cure="Save the file as UTF-8.",
)
MAX_TEXT_BYTES = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has its accents one or two at a time. Other alphabets, read as Western, are all accents.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7f][ƒ†‡ˆ‰Š‹ŒŽ˜™š›œžŸ¡-¯±-´¶-¿]|\ufffd")
_STRAY = re.compile("[\udc80-\udcff]")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a UTF-8, UTF-16, or UTF-32 file, or of one in a Windows code page, with LF line ends."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    try:
        size = path.stat().st_size
        if size > max_bytes:
            raise InputError(f"{path} has {size:,} bytes. The limit for this kind of file is {max_bytes:,}.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        text = _decode(data, path)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not readable text (byte {error.start}). Save it as UTF-8.") from error
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{path} is a workbook or an archive, not a text file. Save it as CSV.")
        raise InputError(f"{path} is not a text file.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:4096]
    if 4 * head.count(0) > len(head):
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return _from_code_page(data, path)


def _from_code_page(data: bytes, path: Path) -> str:
    """A file does not say which code page it uses. Numbers are the same in all of them; names are not."""
    page = locale.getencoding() if sys.platform == "win32" else "cp1252"
    page = "cp1252" if page in ("cp65001", "utf-8") else page
    text = data.decode(page, "replace")
    if page != "cp1252" or "\x00" in text or not _GARBLED.search(text):
        return text
    # UTF-8 to which another editor added a few bytes.
    mixed = _STRAY.sub(
        lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode(page, "replace"),
        data.decode("utf-8", "surrogateescape"),
    )
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        if _GARBLED.search(re.split("[!#]", line)[0]):
            warn(
                GARBLED_TEXT(
                    f"{path} is not UTF-8, and its text may come out garbled (line {number}). Numbers are "
                    "not affected. Save it as UTF-8."
                )
            )
            break
    return mixed
