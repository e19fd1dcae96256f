"""Text as editors and spreadsheets save it."""

import codecs

from distopt.errors import InputError

_MARKS = {  # UTF-32 first, since its mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decode(data: bytes, name: str = "The file") -> str:
    """Reads UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252. `name` is for the message."""
    line = 1
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            continue
        if "\0" not in text:
            return text.replace("\ufeff", "")  # files that were joined have a mark inside
        line = text.count("\n", 0, text.index("\0")) + 1
    raise InputError(
        f"{name}, line {line}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
    )


def encoding_of(data: bytes) -> str:
    """A codec that writes the text back as the same bytes, byte-order mark included."""
    encoding = _encodings(data)[0].removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if data[0] == 0xFF else 'be'}"
    if encoding != "utf-8" and b"\0\0\0" not in data[:400]:  # a run of NULs is Fortran's padding
        return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if 8 * max(even, odd) > len(data[:400]):  # in UTF-16, half of a Latin letter is a zero byte
        return ["utf-16-le" if odd > even else "utf-16-be"]
    valid = data.decode("utf-8", "ignore").encode()
    multibyte = len(valid) - len(valid.decode("ascii", "ignore"))
    damaged = multibyte > 2 * (len(data) - len(valid))  # UTF-8 but for a few bytes
    return ["utf-8"] if damaged else ["utf-8", "cp1252"]
