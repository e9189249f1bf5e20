"""Bytes to text, in whatever encoding they were saved; and text that stays text."""

from __future__ import annotations

import codecs
import os
import re
import sys
from pathlib import Path

from mbsplan.errors import InputError
from mbsplan.inputs.parsing import size_limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c\x1d]")


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """A file's text, without a byte-order mark and with every line ending in ``\\n``."""
    data = read_bytes(path)
    try:
        return decode(data, encoding)[0]
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or of standard input for ``-``, up to the maximum size."""
    name, most = os.fspath(path), size_limits.MAX_FILE_BYTES
    if name == "-":
        name, data = "standard input", _standard_input(most + 1)
    else:
        try:
            with local_file(path).open("rb") as file:
                data = file.read(most + 1) if os.fstat(file.fileno()).st_size <= most else None
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    if data is None or len(data) > most:
        raise InputError(f"{name}: larger than the limit of {most / 1e6:g} MB; export a part of it")
    return data


def _standard_input(most: int) -> bytes | None:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped to standard input; name a file in place of '-'")
    if hasattr(sys.stdin, "buffer"):
        return sys.stdin.buffer.read(most)
    return sys.stdin.read(most).encode("utf-8", "replace")


def local_file(path: str | os.PathLike[str]) -> Path:
    """The path of a file that exists on this machine."""
    name = os.fspath(path)
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://|/vsi", name):
        raise InputError(f"{name}: mbsplan reads local files only; download it first")
    try:
        file = Path(name).expanduser()
        exists, is_folder = file.exists(), file.is_dir()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{name[:200]}: cannot be read: {getattr(error, 'strerror', error)}"
        ) from None
    if not exists:
        raise InputError(f"{name}: no such file; check the name and the folder")
    if is_folder:
        raise InputError(f"{name or repr(name)}: this is a folder; name a file in it")
    return file


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, and a note on its encoding. A byte-order mark overrules ``encoding``."""
    if encoding is not None:
        _check_name(encoding)
    for mark, name in _MARKS:
        if data.startswith(mark):
            return _tidy(_strictly(data, name)), f"{name.upper()} with a byte-order mark"
    if name := encoding or _wide_encoding(data) or "":
        return _tidy(_strictly(data, name)), name.upper()
    try:
        return _tidy(data.decode("utf-8")), "UTF-8"
    except UnicodeDecodeError:
        _refuse_binary(data[:4096].decode("latin-1"))
    from mbsplan.inputs.parsing.codepages import decode_legacy

    text, name = decode_legacy(data)
    return _tidy(text), f"{name}, a guess; if names look wrong, give --encoding"


def _check_name(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {encoding!r}; give one such as utf-8, cp1252 or shift_jis"
        ) from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of its ASCII fall."""
    head = data[:4096]
    zeros = tuple(head[k::4].count(0) > len(head) / 12 for k in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise InputError(
            f"byte {getattr(error, 'start', 0) + 1:,} is not {encoding.upper()} text; "
            "save the file again as UTF-8, or give the right --encoding"
        ) from None


def _refuse_binary(head: str) -> None:
    if len(_CONTROL.findall(head)) > len(head) / 50:
        raise InputError("this is not a text file, or it is damaged; export it again")


def _tidy(text: str) -> str:
    text = text.rstrip("\x00\x1a")  # Padding from a logger, and the end mark of DOS.
    if "\x00" in text:  # Loggers pad their fields with it, too.
        text = re.sub(r"(?<!\x00)\x00{1,16}(?=[,;\t\r\n])", "", text)
    _refuse_binary(text[:4096])
    if "\ufeff" in text:  # Files joined end to end keep their marks.
        text = re.sub("(?m)^\ufeff+", "", text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def spreadsheet_safe(name: str) -> str:
    """A CSV cell that no spreadsheet runs as a formula: such a name gains a leading ``'``."""
    risky = name[:1] in ("\t", "\r", "\n") or name.lstrip()[:1] in tuple("=+-@＝＋－＠")
    return f"'{name}" if risky else name


def quoted(value: object) -> str:
    """A user's value for a message: in quotes, on one line, and short."""
    text = " ".join(str(value)[:200].split())
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"
