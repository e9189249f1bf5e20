"""XML, read as a stream, with no entity expanded and nothing fetched."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mbsplan.errors import InputError
from mbsplan.inputs.formats.features import check_nesting

_LOOSE_AMPERSAND = re.compile(r"(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?!#|(?:amp|lt|gt|quot|apos);)", re.S)


def root_name(text: str) -> str | None:
    """The name of the outermost element, in lower case, if the text is XML."""
    if not re.match(r"\s*<[?!A-Za-z]", text):
        return None
    head = re.sub(r"<!--.*?(?:-->|\Z)", "", text[:100_000], flags=re.S)
    match = re.search(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", head)
    return match[1].lower() if match else "xml"


def walk(text: str, tags: Collection[str], visit: Callable[[Element, list[Element]], None]) -> None:
    """Call ``visit`` with each complete element of these tags and its ancestors, then drop it.

    Names lose their prefixes, which real files often fail to declare.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate()
    stack: list[Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        local = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        stack.append(builder.start(name.rpartition(":")[2], local))
        check_nesting(len(stack))

    def end(_: str) -> None:
        element = builder.end(stack.pop().tag)
        if element.tag in tags:
            visit(element, stack)
            if stack:
                del stack[-1][-1]

    def refuse(*_: object) -> None:
        raise InputError("the XML declares entities, which mbsplan never expands; export it again")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse
    body = text.lstrip()
    try:
        parser.Parse(_LOOSE_AMPERSAND.sub(lambda m: m[1] or "&amp;", body), True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        cause = expat.errors.messages[error.code].replace("no element found", "the file ends early")
        raise InputError(
            f"line {line} is not valid XML ({cause}); fix it or export it again"
        ) from None


def text_of(element: Element, path: str) -> str:
    found = element.find(path)
    return "" if found is None else "".join(found.itertext()).strip()
