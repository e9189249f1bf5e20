"""Text that is not Unicode: which code page makes words of it."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise

# Each page with the letters that its languages use most. The first wins a tie.
_PAGES = {
    "cp1252": ("éèêàâçôîûùëïœ", "äöüßé", "áéíóúñü", "ãõáéíóúâêôçà", "àèéìòù", "åäöæøé"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžľôä", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüâi̇",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp1251": ("оеаинтсрвлкмдпуяыьгзбчйі",),
    "cp1253": ("αοιετνσςηυρπκμλάέίόήύώγδ",),
    "cp1256": ("اليمونرتبةعدسفهكقحجطشصخ",),
    "cp1255": ("יוהלארתבמשנעדחקםפסכגן",),
    "cp874": ("านรอกเงมยลวดทสตะปบคหแพขจชโไ้่ัีิืุู",),
    "cp866": ("оеаинтсрвлкмдпуяыьгзбчй",),
    "cp850": ("éèêàâçôîû", "äöüß", "áéíóúñ"),
    "mac_roman": ("éèêàâçôîû", "äöüß", "áéíóúñ", "ãõáéíóúç"),
}
# For a wide page, the codes of its everyday characters.
_WIDE = {
    "cp932": ((0x8140, 0x8396), (0x889F, 0x9872)),
    "cp949": ((0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)),
    "gb18030": ((0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9)),
    "cp950": ((0xA140, 0xC67E),),
    "euc_jp": ((0xA1A1, 0xA5F6), (0xB0A1, 0xCFD3)),
}
_MARKS = "°º′″’‘“”–—€\xa0´«»№"
_WORD = re.compile(rb"[A-Za-z@\[-`{-~\x80-\xff]{1,40}")


def decode_legacy(data: bytes) -> tuple[str, str]:
    """The text, and the name of the encoding that it most likely has."""
    name = guess_encoding(data)
    return data.decode(name, "replace"), {"cp932": "Shift-JIS (cp932)"}.get(name, name)


def guess_encoding(data: bytes) -> str:
    """Only names hang on the guess, and the titles of columns: digits are the same in all."""
    start = first.start() if (first := re.search(rb"[\x80-\xff]", data)) else 0
    sample = data[max(start - 100, 0) : start + 200_000]
    sample = (
        sample[: sample.rfind(b"\n") + 1] if len(sample) > 150_000 and b"\n" in sample else sample
    )
    text = sample.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if 3 * broken <= len(re.findall(r"[^\x00-\x7f]", text)) - broken:
        return "utf-8"  # Perhaps with a character cut in two by a field's width.
    found = list(dict.fromkeys(word for word in _WORD.findall(sample) if not word.isascii()))[:300]

    def degree_signs(page: str) -> int:
        return len(re.findall(r"\d° ?[\dNSEW]", sample[:2000].decode(page, "replace")))

    return max([*_PAGES, *_WIDE], key=lambda page: _score(found, page) + 3 * degree_signs(page))


def _score(found: list[bytes], page: str) -> float:
    from mbsplan.inputs.parsing.column_titles import role

    decoded = [word.decode(page, "replace") for word in found]
    roles = [role(w) for w in decoded[:40] if len(w) > 1 and not role(re.sub(r"[^ -~]", " ", w))]
    titled = sum(not said.rest for said in roles if said)
    if page in _WIDE:
        fit = sum(_wide_fit(word, page) for word in decoded)
    else:
        fit = max(sum(_fit(word, letters) for word in decoded) for letters in _PAGES[page])
    return fit + 10 * titled + (0.5 if page == "cp1252" else 0)


def _fit(word: str, letters: str) -> float:
    """About one for each byte that is a usual letter in a word of one script and a usual case."""
    foreign = [c for c in word if not c.isascii() and c not in _MARKS]
    latin = unicodedata.name(letters[0]).startswith("LATIN")
    has_ascii = bool(re.search("[A-Za-z]", word))
    score = sum(
        1 if c.lower() in letters or c == "İ" else 0 if c.isalpha() else -1 for c in foreign
    )
    if (len(foreign) > 2 and not has_ascii) if latin else (has_ascii or len(word) == 1):
        return -len(foreign)
    plain = word.replace("ß", "")
    if any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(plain)):
        return -len(foreign)
    caseless = letters[0].upper() == letters[0].lower()
    weight = 0.9 if caseless else 0.7 if len(foreign) > 2 and word.isupper() and not latin else 1
    return (
        score * weight
        + (1.1 if word.istitle() and not latin and len(word) > 2 else 0)
        + sum(c in _MARKS for c in word)
    )


def _wide_fit(word: str, page: str) -> float:
    if re.search(r"[A-Za-z][^ -~][a-z]|^[^ -~][a-z]{2}|[a-z]{2}[^ -~]$", word):
        return -3  # An accent in a Latin word.
    return sum(_character_fit(c, page) for c in word if not c.isascii())


@lru_cache(maxsize=4096)
def _character_fit(character: str, page: str) -> float:
    if character == "\ufffd":
        return -3
    code = int.from_bytes(character.encode(page, "replace"), "big")
    usual = any(low <= code <= high for low, high in _WIDE[page])
    if page in ("cp949", "gb18030", "euc_jp") and code & 0xFF < 0xA1:
        usual = False
    return (2.2 if "ぁ" <= character <= "ヶ" else 2) if usual else -0.5
