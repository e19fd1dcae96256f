"""The encoding of a deck or a log."""

from distopt.text import _encodings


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
