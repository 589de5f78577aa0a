"""From bytes to a libSBML document that is safe to read and holds nothing foreign."""

from __future__ import annotations

import re
from typing import Any, NoReturn
from xml.parsers import expat

from compartments.io.text import NAME_THE_ENCODING, decode, warn
from compartments.model.errors import FileError, import_extra, shorten
from compartments.model.graph import MOST_COMPARTMENTS

ANNOTATIONS = "urn:compartments:sbml:1"
SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800, "year": 31557600}
DEEPEST_XML = 300
MOST_OPERANDS = 10_000
_NAMESPACES = {
    ("2", "1"): "http://www.sbml.org/sbml/level2",
    **{("2", n): f"http://www.sbml.org/sbml/level2/version{n}" for n in "2345"},
    **{("3", n): f"http://www.sbml.org/sbml/level3/version{n}/core" for n in "12"},
}
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_PRESENTATION_PACKAGES = {"layout", "render", "groups"}
# libSBML's numbers for faults in annotations, SBO terms and notes, none of which bear on a run.
_COSMETIC = {*range(10401, 10405), *range(10701, 10806), 10308, 10309}


def libsbml() -> Any:
    return import_extra("libsbml", "sbml")


def refuse(what: str, remedy: str = "") -> NoReturn:
    raise FileError(f"{what}, which cannot be represented. {remedy}".strip())


def read_document(data: bytes, encoding: str | None = None) -> Any:
    declared = re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']([\w.-]+)", data[:200])
    if declared and not declared[1].lower().startswith(b"utf"):
        encoding = encoding or declared[1].decode()
    text, guessed = decode(data, encoding)
    if guessed:
        warn(f"The SBML is not UTF-8, so its accents may be misread. {NAME_THE_ENCODING}")
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", "", text)
    _XmlScan().check(text)
    document = libsbml().readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and error.getErrorId() not in _COSMETIC:
            detail = error.getMessage().strip().splitlines()[-1]
            raise FileError(
                f"line {error.getLine()} is not valid SBML: {error.getShortMessage()}. "
                + shorten(detail, 300)
            )
    if document.getModel() is None:
        raise FileError("it holds no model.")
    return document


def _check_root(name: str, attributes: dict[str, str], declared: set[str]) -> None:
    """libSBML aborts the whole process if the level, version and namespace disagree."""
    namespace, _, tag = name.rpartition(" ")
    level, version = (attributes.get(key, "").strip() for key in ("level", "version"))
    if tag != "sbml":
        raise FileError(f"it is not SBML: its outermost element is <{shorten(tag)}>.")
    if (wanted := _NAMESPACES.get((level, version))) is None:
        raise FileError(
            f"it states SBML level {shorten(level)!r}, version {shorten(version)!r}. Convert it "
            "to Level 2 (versions 1 to 5) or Level 3 (1 or 2)."
        )
    if namespace != wanted or declared & set(_NAMESPACES.values()) - {wanted}:
        raise FileError(f"it has the namespace of another level or version. Use only {wanted}.")


class _XmlScan:
    """A first pass, since libSBML expands entities and overflows its stack on deep input."""

    def __init__(self) -> None:
        self.children, self.species = [0], 0
        self.namespaces: set[str] = set()

    def check(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self.doctype
        parser.StartNamespaceDeclHandler = lambda _, uri: self.namespaces.add(uri)
        parser.StartElementHandler = self.start
        parser.EndElementHandler = self.end
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise FileError(f"it is not well-formed XML: {error}.") from None

    def doctype(self, *_: object) -> None:
        raise FileError("it has a DOCTYPE, and XML entities are never expanded. Remove it.")

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.children) == 1:
            _check_root(name, attributes, self.namespaces)
        for each in (name, *(key for key in attributes if attributes[key] != "false")):
            if (package := _PACKAGE.match(each)) and package[1] not in _PRESENTATION_PACKAGES:
                remedy = "Flatten it with libSBML first." if package[1] == "comp" else ""
                refuse(f"it uses the SBML package {package[1]!r}", remedy)
        self.species += name.endswith(" species")
        if self.species > MOST_COMPARTMENTS:
            raise FileError(f"it has more species than the limit of {MOST_COMPARTMENTS:,}.")
        self.children[-1] += 1
        self.children.append(0)
        if len(self.children) > DEEPEST_XML:
            raise FileError(f"its XML nests deeper than the limit of {DEEPEST_XML}.")

    def end(self, name: str) -> None:
        if self.children.pop() > MOST_OPERANDS and name.endswith(" apply"):
            raise FileError(f"a formula in it has more than {MOST_OPERANDS:,} operands.")


def annotation(element: Any, name: str) -> Any:
    """Our own annotation on an element, or ``None``."""
    if (notes := element.getAnnotation()) is not None:
        for child in map(notes.getChild, range(notes.getNumChildren())):
            if child.getURI() == ANNOTATIONS and child.getName() == name:
                return child
    return None


def marks(element: Any, name: str) -> dict[str, str]:
    """The attributes of our own annotation on an element."""
    if (node := annotation(element, name)) is None:
        return {}
    return {node.getAttrName(n): node.getAttrValue(n) for n in range(node.getAttributesLength())}
