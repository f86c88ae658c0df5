"""Opens a firm's Word file, and keeps only its look: styles, theme, page, header and footer."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Mapping
from typing import Any

import docx
from docx.opc.constants import CONTENT_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsmap, qn

from auditapp.domain.errors import InputError

SAVE_AGAIN = "Open it in Word, and save it as a Word Document (.docx)."
_MOST_MEGABYTES = 100
_OLD_OFFICE_FILE = b"\xd0\xcf\x11\xe0"
_TYPES = "[Content_Types].xml"
_DECLARES_MACROS = re.compile(rb'Type="[^"]*(macroEnabled|vbaProject)', re.IGNORECASE)
_PARTS = {"styles", "theme", "numbering", "settings", "fontTable", "header", "footer"}
_SETTINGS = re.compile(
    "embedTrueTypeFonts|mirrorMargins|gutterAtTop|defaultTabStop|autoHyphenation|hyphenationZone"
    "|defaultTableStyle|evenAndOddHeaders|characterSpacingControl|compat|themeFontLang"
    "|clrSchemeMapping|decimalSymbol|listSeparator"
)
_PAGE_SETUP = re.compile("headerReference|footerReference|pgSz|pgMar|pgBorders|titlePg|docGrid")
# These fields fetch something, or show something that is dropped with the body.
_FIELD_TO_FREEZE = re.compile(
    r"(?<!\S)(INCLUDE\w*|IMPORT|LINK|DDE\w*|DATABASE|DOCPROPERTY|DOCVARIABLE|(PAGE)?REF)\b",
    re.IGNORECASE,
)


def refusal(name: str, reason: str) -> InputError:
    return InputError(" ".join(filter(None, ["The Word template", name, reason])))


def opened(template: bytes, name: str) -> Any:
    """A python-docx document. Damage that has no message of its own raises whatever it causes."""
    parts = _unpacked(template, name)
    if _has_macros(parts, name):
        raise refusal(name, f"has macros, which a report must not carry. {SAVE_AGAIN}")
    # A .dotx file differs from a .docx file only in this label.
    label = CONTENT_TYPE.WML_DOCUMENT_MAIN.encode()
    types = parts.get(_TYPES, b"").replace(label.replace(b"document.main", b"template.main"), label)
    if label not in types:
        raise refusal(name, "is not a Word file. Give a .docx or .dotx file.")
    if any(b"<!DOCTYPE" in part for path, part in parts.items() if path.endswith(".xml")):
        raise ValueError("Word opens no file whose XML declares a document type")
    return docx.Document(io.BytesIO(packed({**parts, _TYPES: types})))


def packed(parts: Mapping[str, bytes]) -> bytes:
    """A zip file that says nothing of when or where it was made."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _unpacked(template: bytes, name: str) -> dict[str, bytes]:
    locked = "is encrypted. Remove its password or protection in Word, and save it again."
    if not template:
        raise refusal(name, "is empty. Give a .docx or .dotx file that Word can open.")
    if template.startswith(_OLD_OFFICE_FILE):
        if "EncryptedPackage".encode("utf-16-le") in template:
            raise refusal(name, locked)
        raise refusal(name, f"is in an old Office format, such as .doc. {SAVE_AGAIN}")
    if not template.startswith(b"PK"):
        raise refusal(name, "is not a Word file. Give a .docx or .dotx file.")
    with zipfile.ZipFile(io.BytesIO(template)) as archive:
        entries = archive.infolist()
        if any(entry.flag_bits & 1 for entry in entries):
            raise refusal(name, locked)
        if sum(entry.file_size for entry in entries) > _MOST_MEGABYTES * 2**20:
            raise refusal(
                name,
                f"holds more than {_MOST_MEGABYTES} MB when it is unpacked. Delete its text and "
                "its large pictures in Word, and save it again.",
            )
        return {entry.filename: archive.open(entry).read(entry.file_size) for entry in entries}


def _has_macros(parts: Mapping[str, bytes], name: str) -> bool:
    project = "_VBA_PROJECT".encode("utf-16-le")
    return name.lower().endswith((".docm", ".dotm")) or any(
        "vbaproject" in path.lower()
        or (content.startswith(_OLD_OFFICE_FILE) and project in content)
        or (path.endswith((_TYPES, ".rels")) and _DECLARES_MACROS.search(content))
        for path, content in parts.items()
    )


def usual_table_style(word: Any) -> str | None:
    """The id of the style that the file sets for new tables, or else that most of its own have."""
    stated = word.settings.element.xpath("w:defaultTableStyle/@w:val")
    used = Counter(stated or word.element.xpath(".//w:tblStyle/@w:val"))
    return max(used, key=used.__getitem__, default=None)


def empty(word: Any) -> None:
    """Drops all but the look. python-docx saves only the parts that something still refers to."""
    page = _page_setup(word)
    word.element[:] = [word.element.body]
    word.element.body[:] = [page]
    _keep_children(word.settings.element, _SETTINGS)
    package, shown = word.part.package, page.xpath("*/@r:id")
    for key in [key for key, rel in package.rels.items() if _kind(rel) != "officeDocument"]:
        del package.rels[key]
    for key, rel in list(word.part.rels.items()):
        is_unused = _kind(rel) in ("header", "footer") and key not in shown
        if rel.is_external or _kind(rel) not in _PARTS or is_unused:
            del word.part.rels[key]
        elif hasattr(rel.target_part, "element"):
            _cut_links(rel.target_part)
            _freeze_fields(rel.target_part.element)
        elif all(map(_is_harmless, rel.target_part.rels.values())):
            parse_xml(rel.target_part.blob)  # Word would refuse the report if this were damaged
        else:
            del word.part.rels[key]


def _page_setup(word: Any) -> Any:
    """That of the last section which is turned like the first: not a cover's or a wide annex's."""
    word.element.body.get_or_add_sectPr()
    sections = word.element.sectPr_lst
    page = [section for section in sections if section.orientation == sections[0].orientation][-1]
    # A section that has no header or footer of some kind shows that of the section before it.
    references = {
        (reference.tag, reference.get(qn("w:type"))): reference
        for section in sections[: sections.index(page) + 1]
        for reference in section.xpath("w:headerReference | w:footerReference")
    }
    page[:] = [*references.values(), *page.xpath("*[not(@r:id)]")]
    _keep_children(page, _PAGE_SETUP)
    return page


def _keep_children(parent: Any, names: re.Pattern[str]) -> None:
    parent[:] = [child for child in parent.findall("*") if names.fullmatch(_local(child.tag))]


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _kind(rel: Any) -> str:
    return str(rel.reltype.rpartition("/")[2])


def _is_harmless(rel: Any) -> bool:
    if rel.is_external:
        return _kind(rel) == "hyperlink"  # it is followed only on a click
    return _kind(rel) in ("image", "hdphoto", "font") and not rel.target_part.rels


def _cut_links(part: Any) -> None:
    """Removes linked files and embedded objects. A picture of one stays, if the file holds it."""
    for key in [key for key, rel in part.rels.items() if not _is_harmless(rel)]:
        del part.rels[key]
    for element in part.element.findall(".//*"):
        keys = {name: key for name, key in element.items() if nsmap["r"] in name and key}
        cut = [name for name, key in keys.items() if key not in part.rels]
        for name in cut + [name for name in element.attrib if _local(name) in ("src", "href")]:
            if name in cut or name not in keys:
                element.attrib.pop(name, None)
        if cut and len(cut) == len(keys):
            is_object = element.getparent().tag == qn("w:object")
            _remove(element if is_object else next(element.iterancestors(qn("w:r")), element))
    # A content control keeps its text, and loses its ties to the parts that are dropped.
    for tie in list(part.element.iter(qn("w:dataBinding"), qn("w:placeholder"))):
        if ":title[" not in tie.get(qn("w:xpath"), ""):
            _remove(tie)


def _freeze_fields(root: Any) -> None:
    """A field that must not be updated becomes the text that it shows now."""
    for simple in list(root.iter(qn("w:fldSimple"))):
        if _FIELD_TO_FREEZE.search(simple.get(qn("w:instr"), "")):
            for child in list(simple):
                simple.addprevious(child)
            _remove(simple)
    depth, code = 0, []
    for element in list(root.iter(qn("w:fldChar"), qn("w:instrText"))):
        code.append(element)
        depth += {"begin": 1, "end": -1}.get(element.get(qn("w:fldCharType")), 0)
        if depth == 0:
            if _FIELD_TO_FREEZE.search("".join(piece.text or " " for piece in code)):
                for piece in code:
                    _remove(piece)
            code = []


def _remove(element: Any) -> None:
    if (parent := element.getparent()) is not None:
        parent.remove(element)
