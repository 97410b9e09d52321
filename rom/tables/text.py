"""Text files as people save them: the one place that turns their bytes into text."""

import codecs
import os
import re
from pathlib import Path

from rom.errors import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|\xc3[\x80-\xbf]")  # another script, or UTF-8 with a stray byte
_INVISIBLE = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def read_bytes(path: str | os.PathLike[str], most: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            content = b"" if size > most else file.read(size or most + 1)
    except (OSError, ValueError) as error:
        raise FileError(f"Cannot read '{path}': {getattr(error, 'strerror', error)}. Check the path.") from None
    if max(size, len(content)) > most:
        raise FileError(f"'{path}' is larger than the limit of {most:,} bytes for its kind. Is it the right file?")
    return content


def decode_case(content: bytes, name: str) -> str:
    """A case file has names and labels, which a wrong guess at its code page would garble."""
    text = decode(content, name)
    guessed = b"\0" not in content and "\ufffd" in content.decode(errors="replace")
    for number, line in enumerate(content.splitlines() if guessed else (), 1):
        if _NOT_WESTERN.search(line.partition(b"#")[0]):
            raise FileError(f"'{name}', line {number}, is in a code page that cannot be told. Save the file as UTF-8.")
    return text


def decode(content: bytes, name: str) -> str:
    """What is neither marked nor UTF-8 is read as Windows-1252: numbers and keys are the same in every code page."""
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > len(content[:200]) / 3:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for encoding in encodings or ("utf-8", "cp1252", "latin-1"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.translate(_INVISIBLE).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise FileError(f"'{name}' is not a text file. Save it as plain text, best in UTF-8.")
