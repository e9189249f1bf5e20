"""What a column's title says that it holds."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


@lru_cache(maxsize=4096)
def words(title: str) -> tuple[str, ...]:
    """A title's words, in lower case and without accents."""
    text = unicodedata.normalize("NFKD", _CAMEL.sub(" ", title[:200])).casefold()
    text = "".join(c for c in text if unicodedata.category(c) not in ("Mn", "Mc", "Cf"))
    text = unicodedata.normalize("NFC", text.translate(str.maketrans("łđıøº", "ldio ")))
    return tuple(re.findall(r"[a-z]+|\d+|[^\W\d_a-z]+", text))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset("".join(words(word)) for word in text.split())


# These count even inside a longer word.
_STEMS = {
    "lat": vocabulary(
        "latitud lattitud latitide latidude latitute breitengrad breedtegraad breddegrad широта "
        "緯度 纬度 위도 北緯 北纬 南緯 南纬 ละติจูด अक्षांश অক্ষাংশ leveysaste"
    ),
    "lon": vocabulary(
        "longitud longtitud longitute logitud longitide längengrad laengengrad lengtegraad "
        "længdegrad lengdegrad долгота довгота 経度 经度 經度 경도 東経 东经 東經 西経 西经 西經 "
        "ลองจิจูด देशांतर देशान्तर দ্রাঘিমাংশ pituusaste"
    ),
}
_WORDS = {
    "lat": vocabulary("lat lats lati latt enlem lintang vĩđộ szélesség φ"),
    "lon": vocabulary("lon lons long longi longs lng lngs boylam bujur kinhđộ hosszúság λ"),
    # In these languages the word for latitude is also that for width.
    "width": vocabulary("breite breedte szerokość šířka širina ширина πλάτος عرض العرض רוחב"),
    "length": vocabulary(
        "länge laenge lengte długość délka dĺžka dužina дължина μήκος طول الطول אורך"
    ),
    "y": vocabulary("y northing northings north nord norte noord hochwert nordwert hoch"),
    "x": vocabulary("x easting eastings east ost est este leste oost rechtswert ostwert rechts"),
    "pair": vocabulary(
        "wkt ewkt geom geometry geometrie geometría geo geopoint geolocation georeference "
        "georeferenced point punto shape location locatie localisation localização ubicación "
        "position posición posizione pos standort lage gps coord coords coordinate coordinates "
        "coordonnées coordenadas coordinaten koordinaten koordinat współrzędne координаты "
        "座標 坐标 位置 좌표 위치 geojson centroid utm mgrs usng pluscode pluscodes olc gridref"
    ),
}
_AFFIX = "gps|geo|dec|dd|deg|wgs|utm|coord|coords|coordinate|coor|cord|crd|koord|pos|point|intpt"
_GLUED = re.compile(rf"({_AFFIX})?(lat|long|lon|lng|x|y)({_AFFIX})?")
_BOTH = re.compile(r"(lat|long|lon|lng)(lat|long|lon|lng)|(x)(y)|(y)(x)")
_PLAIN = vocabulary(
    "gps geo dec decimal dd deg degs degree degrees grad grados graus degrés gradi wgs wgs84 84 "
    "epsg 4326 coord coords coordinate coordinates coordenada koordinate in en m point pos "
    "position location geographic geographische geografische geograficzna zeměpisná خط קו dms"
)
_NOT_A_POSITION = vocabulary(
    "err error accuracy acc precision uncertainty sd std stdev sigma delta diff offset span "
    "speed velocity vel accel resolution"
)
_NAMES = (
    vocabulary(
        "name names nom nombre nome naam navn namn nimi nazwa název név nume ad adı isim nama tên "
        "название наименование имя назва όνομα 名前 名称 名稱 名字 이름 명칭 الاسم اسم שם नाम ชื่อ "
        "bezeichnung"
    ),
    vocabulary("label title titel titre libellé terminal site station place village callsign"),
    vocabulary("id identifier code ref"),
)
_HEIGHTS = vocabulary(
    "alt altitude altitud altura ele elev elevation elevación height höhe hoehe hoogte quota cota "
    "amsl asl masl msl z высота 標高 海拔 高度 고도"
)
WEIGHTS = vocabulary("weight weights")


class Role(NamedTuple):
    axis: str
    """``y``, ``x``, or ``pair`` for both in one cell."""
    rank: int
    """2 where the title says latitude or longitude outright, 0 for a bare N or E, else 1."""
    rest: tuple[str, ...]
    """The words that set it apart from other such columns, as ``start`` in ``start_lat``."""
    first: str = ""
    """The axis that the title of a pair names first."""
    degrees: bool = False


@lru_cache(maxsize=4096)
def role(title: str) -> Role | None:
    """The coordinate that a column with this title would hold."""
    hits: list[str] = []
    rest: list[tuple[str, str]] = []
    if letter := re.fullmatch(
        r"(?:utm |grid |lv \d\d |gk )?([en])(?: m| utm| coord| koord| lv \d\d)?",
        " ".join(words(title)),
    ):
        return Role("y" if letter[1] == "n" else "x", 0, ())
    text = re.sub(r"\b(vi|kinh) do\b", r"\1do", " ".join(words(title)))
    text = re.sub(r"\b(plus|grid) (codes?|ref)(erence)?\b", r"\1\2", text)
    for word in text.split():
        if word in _NOT_A_POSITION:
            return None
        kinds = _kinds(word)
        hits += kinds
        rest.append((word, kinds[0] if kinds else ""))
    for y, x, rank in (("lat", "lon", 2), ("width", "length", 1), ("y", "x", 1), ("pair", "", 1)):
        if not (found := [hit for hit in hits if hit in (y, x)]):
            continue
        others = tuple(
            word
            for word, kind in rest
            if (not kind or kind not in (y, x)) and word not in _PLAIN and word not in ("x", "y")
        )
        first = "" if y == "pair" else "y" if found[0] == y else "x"
        axis = "pair" if y == "pair" or len(set(found)) == 2 else first
        return Role(axis, rank, others, first if axis == "pair" else "", y in ("lat", "width"))
    return None


def _kinds(word: str) -> list[str]:
    stems = [(word.find(s), kind) for kind, ss in _STEMS.items() for s in ss if s in word]
    if stems:
        return ["pair"] if word in ("经纬度", "經緯度", "위경도") else [k for _, k in sorted(stems)]
    if kinds := [kind for kind, known in _WORDS.items() if word in known]:
        return kinds
    if both := _BOTH.fullmatch(word):
        return [_kinds(part)[0] for part in both.groups() if part]
    return _kinds(glued[2]) if (glued := _GLUED.fullmatch(word)) else []


def name_column(titles: Sequence[str]) -> int | None:
    """The column that best names each row."""
    split = [words(title) for title in titles]
    for known, whole in zip((0, 0, 1, 2, 2), (True, False, True, True, False), strict=True):
        for k, parts in enumerate(split):
            if _NAMES[known].intersection(parts) and (len(parts) == 1 or not whole):
                return k
    return None


def height_column(titles: Sequence[str]) -> tuple[int, float] | None:
    """The column of heights above sea level, and the metres in its unit."""
    for k, parts in enumerate(map(words, titles)):
        relative = {"agl", "rel", "relative", "antenna", "mast", "ellipsoid", "ellipsoidal", "hae"}
        if _HEIGHTS.intersection(parts) and not (relative | _NOT_A_POSITION).intersection(parts):
            return k, 0.3048 if {"ft", "feet", "foot"}.intersection(parts) else 1.0
    return None
