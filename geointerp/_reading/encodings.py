"""Detect a text file's encoding, and convert it to UTF-8 with Unix line endings."""

import codecs
import re

import charset_normalizer

from .._errors import InputError, warn
from .._options.spelling import keyword

_BOMS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # This must precede UTF-16, whose BOM is a prefix of it.
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 850, 874)),
    *("mac_roman", "iso8859_2", "koi8_r", "cp932", "euc_jp", "gb18030", "big5", "cp949"),
]
_NON_ASCII_WORD = re.compile(rb"[A-Za-z\x80-\xff]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,30}")
# Western European text has no long runs of accented letters, and no symbols inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[\ufffdŸƒ†‡ˆ‹›˜¤¦¨¬¯¸]|[£¥¼¾¿¡][a-zà-ÿ]|[A-Za-zÀ-ÿ][£¥¹³¼¾¿¡±¶„‚][a-zà-ÿ]"
)
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE = 2**20


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return the text as UTF-8 with Unix line endings, and the name of its original encoding."""
    bom = next((bom for bom in _BOMS if data.startswith(bom)), b"")
    data = data[len(bom) :]
    encoding = _BOMS.get(bom) or encoding or _utf16_without_bom(data[:4096])
    if encoding is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 4:
        raise InputError(
            "This is not a text file or a supported station format. Save it as CSV, Excel, "
            "GeoPackage, Shapefile, GeoJSON or Parquet."
        )
    if encoding is None and (data.isascii() or _is_utf8(data)):
        encoding = "utf-8"
    elif encoding is None:
        text, encoding = _guess(data)
        data = text.encode()
    else:
        data = _decode(data, encoding).removeprefix("\ufeff").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"").removesuffix(b"\x1a"), encoding + " with a BOM" * bool(bom)


def _utf16_without_bom(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return True


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} is not {encoding} text. Give the right encoding, such as "
            f"{keyword('encoding', 'cp1252')}, or save the file again as UTF-8."
        ) from error


def _guess(data: bytes) -> tuple[str, str]:
    """Decode text that is not UTF-8, with a warning because the code page is only a guess."""
    text = data.decode("utf-8", "surrogateescape")
    first = next(_UNDECODED_BYTE.finditer(text)).start()
    near = text[max(first - _SAMPLE, 0) : first + _SAMPLE]
    if len(re.findall(r"[^\0-\x7f]", near)) >= 2 * len(_UNDECODED_BYTE.findall(near)):
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        text, encoding = text.translate(strays), "utf-8 mixed with cp1252"
    else:
        encoding = _code_page(near.encode("utf-8", "surrogateescape"))
        text = _decode(data, encoding)
    example = re.findall(r"\w*[^\0-\x7f]+\w*", text[max(first - 30, 0) : first + 30])[:1]
    warn(
        f"The file is not UTF-8, and was read as {encoding}, which gives {''.join(example)!r}. "
        f"If names look wrong, give {keyword('encoding')}."
    )
    return text, encoding


def _code_page(data: bytes) -> str:
    # Only non-ASCII words are sampled, since digits would swamp them. The detector often misses
    # cp1252, the most common code page, in so short a sample, so that is tried first.
    sample = b" ".join(dict.fromkeys(_NON_ASCII_WORD.findall(data)))
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "latin-1" if best is None else best.encoding
