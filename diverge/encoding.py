"""Text as editors and spreadsheets save it."""

import codecs


def decode(data: bytes) -> str:
    """Decode a small file: by its byte-order mark, else as UTF-8, else as Windows-1252."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")
