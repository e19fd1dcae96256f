"""Text as editors and spreadsheets save it."""

from distopt.errors import InputError

# Any bytes are Latin-1, so the library never comes to guess, which garbles a short text.
_ENCODINGS = ["utf-8", "windows-1252", "latin-1"]


def encoding_of(data: bytes) -> str:
    """Returns a codec that writes the text back as the same bytes, byte-order mark included."""
    from bs4.dammit import UnicodeDammit

    # The padding is valid in each encoding, and keeps an empty text from being logged as a failure.
    return str(UnicodeDammit(data + b"\0" * 4, user_encodings=_ENCODINGS).original_encoding)


def decode(data: bytes, name: str = "The file") -> str:
    """Reads UTF-8, Windows-1252, or what a byte-order mark names. `name` is for the message."""
    text = data.decode(encoding_of(data), "replace")  # a byte-order mark may prove untrue
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{name}, line {line}: this is not text, or is UTF-16 without a byte-order mark. "
            "Save it as UTF-8."
        )
    return text.replace("\ufeff", "")  # files that were joined have a mark inside
