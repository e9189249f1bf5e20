"""Writers of OpenStreetMap, Meshtastic and XLS files, with none of mbsplan's code."""

import io
import json
import struct
import zlib
from xml.sax.saxutils import quoteattr

from terminal_files import PLACES


def square(lat, lon, half):
    """A closed ring of latitude and longitude."""
    turns = ((-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1))
    return [(round(lat + a * half, 7), round(lon + b * half, 7)) for a, b in turns]


def village(*, roads=True):
    """Overpass records: the three places as a node, a way and a relation, among other things."""
    records, ids = [], {}

    def way(key, corners, **tags):
        for corner in corners:
            if corner not in ids:
                ids[corner] = 100 + len(ids)
                records.append(
                    {"type": "node", "id": ids[corner], "lat": corner[0], "lon": corner[1]}
                )
        records.append({"type": "way", "id": key, "nodes": [ids[c] for c in corners], "tags": tags})

    (hall, *at_hall), (mill, *at_mill), (school, *at_school) = PLACES
    tags = {"name": hall, "amenity": "townhall", "beds": "5"}
    records.append({"type": "node", "id": 1, "lat": at_hall[0], "lon": at_hall[1], "tags": tags})
    way(1, square(*at_mill, 1e-4), name=mill, building="yes", beds="6")
    outer = square(*at_school, 2e-4)
    way(2, outer[:3])
    way(3, outer[2:])
    way(4, square(*at_school, 1e-4))
    roles = {2: "outer", 3: "outer", 4: "inner"}
    members = [{"type": "way", "ref": ref, "role": role} for ref, role in roles.items()]
    tags = {"name": school, "building": "school", "type": "multipolygon", "beds": "7"}
    records.append({"type": "relation", "id": 1, "members": members, "tags": tags})
    if roads:
        way(5, [(47.39, 8.54), (47.4, 8.55)], highway="track")
        way(6, square(47.41, 8.56, 0.002), landuse="forest")
        records.append(
            {"type": "node", "id": 2, "lat": 47.4, "lon": 8.54, "tags": {"natural": "tree"}}
        )
    order = {"node": 0, "way": 1, "relation": 2}
    return sorted(records, key=lambda record: (order[record["type"]], record["id"]))


def overpass(records, **more):
    return json.dumps({"version": 0.6, "osm3s": {}, "elements": records, **more}, indent=1)


def osm_xml(records):
    def element(name, attributes, children=()):
        flat = (
            f" {k}={quoteattr(str(v))}"
            for k, v in attributes.items()
            if type(v) not in (list, dict)
        )
        return f"<{name}{''.join(flat)}>{''.join(children)}</{name}>\n"

    def children(record):
        yield from (element(key, record[key]) for key in ("center", "bounds") if key in record)
        corners = record.get("geometry") or [{"ref": ref} for ref in record.get("nodes", ())]
        yield from (element("nd", corner) for corner in corners)
        yield from (element("member", m, children(m)) for m in record.get("members", ()))
        yield from (element("tag", {"k": k, "v": v}) for k, v in record.get("tags", {}).items())

    body = "".join(element(r["type"], r, children(r)) for r in records)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}</osm>\n'


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value if value or number == 1 else b""


def pbf_block(kind, content, raw_size=None):
    blob = field(2, raw_size or len(content)) + field(3, zlib.compress(content))
    header = field(1, kind) + field(3, len(blob))
    return struct.pack(">I", len(header)) + header + blob


def osm_pbf(records):
    """After the format's fileformat.proto and osmformat.proto."""
    strings = {"": 0}

    def texts(values):
        return b"".join(varint(strings.setdefault(text, len(strings))) for text in values)

    def zigzag(value):
        return 2 * value if value >= 0 else -2 * value - 1

    def deltas(values):
        return b"".join(varint(zigzag(b - a)) for a, b in zip([0, *values], values, strict=False))

    groups = b""
    for r in records:
        tags = field(2, texts(r.get("tags", {}))) + field(3, texts(r.get("tags", {}).values()))
        if r["type"] == "node":
            lat, lon = (field(k, deltas([round(r[a] * 1e7)])) for k, a in ((8, "lat"), (9, "lon")))
            pairs = texts(text for tag in r.get("tags", {}).items() for text in tag) + b"\0"
            item = field(2, field(1, deltas([r["id"]])) + lat + lon + field(10, pairs))
        elif r["type"] == "way":
            item = field(3, field(1, r["id"]) + tags + field(8, deltas(r["nodes"])))
        else:
            members = field(8, texts(m["role"] for m in r["members"]))
            members += field(9, deltas([m["ref"] for m in r["members"]]))
            item = field(
                4, field(1, r["id"]) + tags + members + field(10, b"\1" * len(r["members"]))
            )
        groups += field(2, item)
    table = field(1, b"".join(field(1, text.encode()) for text in strings))
    return pbf_block(b"OSMHeader", field(4, b"OsmSchema-V0.6")) + pbf_block(
        b"OSMData", table + groups
    )


def mesh_nodes(places=PLACES, **position):
    nodes = {"!00000009": {"num": 9, "user": {"longName": "No GPS"}}}
    for k, (name, lat, lon) in enumerate(places):
        place = {"latitudeI": round(lat * 1e7), "longitudeI": round(lon * 1e7), **position}
        nodes[f"!{k:08x}"] = {"num": k, "user": {"longName": name}, "position": place}
    return nodes


def mesh_info(nodes):
    return (
        'Connected to radio\n\nOwner: Base (B)\nMy info: { "myNodeNum": 9 }\n\nNodes in mesh: '
        f'{json.dumps(nodes, indent=2)}\n\nPreferences: {{\n  "lora": {{}}\n}}\n'
    )


def mesh_table(places=PLACES):
    rows = [
        ("N", "User", "ID", "Latitude", "Longitude", "SNR"),
        (1, "No GPS", "!9", "N/A", "N/A", ""),
    ]
    rows += [
        (k, n, f"!{k}", f"{y:.4f}°", f"{x:.4f}°", "6 dB") for k, (n, y, x) in enumerate(places, 2)
    ]
    lines = ("│" + "│".join(f" {cell:<10} " for cell in row) + "│\n" for row in rows)
    return "Connected to radio\n╒══╤══╕\n" + "├──┼──┤\n".join(lines) + "╘══╧══╛\n"


def xls(**sheets):
    import xlwt

    book, buffer = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                form = "h:mm:ss" if hasattr(value, "hour") else "General"
                sheet.write(r, c, value, xlwt.easyxf(num_format_str=form))
    book.save(buffer)
    return buffer.getvalue()
