"""XML without entities, namespaces or unbounded nesting."""

import re
from collections.abc import Callable
from typing import TextIO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from daq.formats import size_limits
from daq.formats.text.text_encodings import TextFile
from schemas.errors import UserError


def entities_refused(name: object) -> UserError:
    return UserError(f"{name} declares XML entities, which are never expanded. Export it again without them.")


class _Pieces:
    """The text as the parser reads it, without the declaration, which may name an encoding that it no longer has."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._began, self.ended = file, False, False

    def read(self, size: int = -1, /) -> str:
        piece = self._file.read(size).rstrip("\x1a\0")
        if not self._began:
            piece, self._began = re.sub(r"^\s*<\?xml[^>]*\?>", "", piece), True
        self.ended = not piece
        return piece


def parse_xml(text: TextFile, take: Callable[[Element, Element], None] = lambda *_: None) -> tuple[Element, list[str]]:
    """The root, with tags in lower case, and a warning if the file is cut off.

    `take` is given each element as it ends, and the root. What it empties needs no memory.
    """
    size_limits.check_size(text.path, size_limits.SMALL_FILE_BYTES)
    with text.path.open(encoding=text.encoding, errors="replace") as file:
        return _parsed(text, _Pieces(file), take)


def _parsed(text: TextFile, pieces: _Pieces, take: Callable[[Element, Element], None]) -> tuple[Element, list[str]]:
    opened, root = list[Element](), None
    try:
        for event, element in iterparse(pieces, ("start", "end")):
            if event == "end":
                take(opened.pop(), opened[0] if opened else element)
                continue
            element.tag = element.tag.rpartition("}")[2].lower()
            opened.append(element)
            root = opened[0]
            if len(opened) > size_limits.XML_DEPTH:
                raise UserError(f"{text.name} nests deeper than {size_limits.XML_DEPTH} levels. Export it again.")
    except DefusedXmlException:
        raise entities_refused(text.name) from None
    except ParseError as error:
        if not opened or not pieces.ended:
            raise UserError(f"{text.name} is not valid XML: {error}. Export it again.") from None
        opened[-1].text = None  # it may be half a number
        for element in reversed(opened):
            take(element, opened[0])
        return opened[0], [f"{text.name} is cut off. What is whole is read."]
    assert root is not None
    return root, []
