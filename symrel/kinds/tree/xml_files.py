"""XML as plain elements that know their lines. No entity is expanded, and nothing but local files is opened."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

from symrel.errors import SymrelError
from symrel.language.text import read_text
from symrel.size_limits import enforce

_INCLUDE = "http://www.w3.org/2001/XInclude include"
_CHILDREN = "xpointer(/opsa-mef/*)"
_MOST_DEPTH = 200


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    children: list[Element]
    words: list[str]
    place: str

    def refusal(self, cause: str, remedy: str) -> SymrelError:
        return SymrelError(self.place, cause, remedy)

    def attribute(self, key: str) -> str:
        if not self.attributes.get(key, "").strip():
            raise self.refusal(f"<{self.tag}> has no {key}", f'Write <{self.tag} {key}="...">')
        return self.attributes[key].strip()


def _text(path: Path) -> str:
    """Editors change a file's encoding and leave its declaration, so that counts only where the bytes say nothing."""
    with suppress(OSError, LookupError, UnicodeError):
        enforce("file_bytes", path.stat().st_size, str(path), "the file's size in bytes", "Split it")
        data = path.read_bytes()
        declared = re.match(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", data)
        is_utf8 = data.decode("utf-8", "ignore").encode() == data
        if declared and not is_utf8 and not declared[1].lower().startswith(b"utf"):
            return re.sub(r"\r+\n|\r", "\n", data.decode(declared[1].decode()))
    return read_text(path)


def read_xml(path: Path, name: str, including: tuple[Path, ...] = (), seen: set[Path] | None = None) -> Element:
    """The root, with what it includes in the place of each include."""
    seen = set() if seen is None else seen
    parser, stack = expat.ParserCreate(namespace_separator=" "), [Element("", {}, [], [], name)]

    def place() -> str:
        return f"{name}:{parser.CurrentLineNumber}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > _MOST_DEPTH:
            raise SymrelError(place(), "the elements are nested too deeply", "Give some of the inner gates names")
        stack.append(Element(tag if tag == _INCLUDE else tag.rpartition(" ")[2], attributes, [], [], place()))

    def end(tag: str) -> None:
        element = stack.pop()
        stack[-1].children.extend(included(element) if tag == _INCLUDE else [element])

    def included(element: Element) -> list[Element]:
        target = unquote(element._replace(tag="include").attribute("href"))
        if re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", target):
            raise element.refusal(f"{target!r} is no local file", "Save the file beside this one, and name that")
        if (
            element.attributes.get("parse", "xml") != "xml"
            or element.attributes.get("xpointer", _CHILDREN) != _CHILDREN
        ):
            raise element.refusal(
                "only whole XML files are included", f'Leave out parse, and use xpointer="{_CHILDREN}"'
            )
        other = (path.parent / target).resolve()
        if other in (*including, path.resolve()) or other in seen or len(including) > 30:
            raise element.refusal(f"{target} is included twice, or in itself", "Include each file once")
        if not other.is_file():
            raise element.refusal(f"there is no file {target}", "Give its path from this file's folder")
        seen.add(other)
        root = read_xml(other, target, (*including, path.resolve()), seen)
        return root.children if root.tag == "opsa-mef" else [root]

    def entity(*_: object) -> None:
        raise SymrelError(place(), "the file has an XML entity, and those are not expanded", "Write its text out")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: stack[-1].words.append(text)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        parser.Parse(_text(path), True)
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML ({expat.errors.messages[error.code]})"
        raise SymrelError(f"{name}:{error.lineno}", cause, "Correct the file there") from None
    return stack[0].children[0]
