import io
import re
import zipfile
from dataclasses import replace
from datetime import UTC, datetime

import docx
import pytest
from docx.enum.section import WD_ORIENT
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.shared import Mm
from PIL import Image

from auditapp.domain.errors import InputError
from auditapp.render import canvas
from auditapp.render.blocks import (
    Chart,
    Document,
    Headline,
    Items,
    Painter,
    Row,
    Section,
    Table,
    Text,
)
from auditapp.render.cells import Cell, amount, interval
from auditapp.render.marks import report_mark
from auditapp.render.word import check_template, render_word
from auditapp.render.word.markup import elements

FOOTER = "Run 7, digest 0123456789abcdef"
OLD_OFFICE_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
CAPITAL = Table(
    [
        Row({"Unit": "Retail", "VaR": amount(1.2e6), "Interval": interval(-9e5, 2e6)}, "part", "A"),
        Row({"Unit": Cell("Firm", link="evidence"), "VaR": Cell(3, style="high")}, "sum", "A"),
        Row({"Unit": Cell("Data", style="rating needs", code="gap", note="Two\nlines")}),
    ],
    "Capital",
)


def document(*blocks, **changes):
    summary = Section("Summary", [Section("Figures", [CAPITAL, *blocks])]).numbered("1")
    minor = Section("Minor", [Items(["First", "Second"]), CAPITAL])
    made = Document(
        title="Capital report",
        entity="Example Bank",
        version=1,
        author="ann",
        created=datetime(2025, 3, 4, 5, 6, 7, tzinfo=UTC),
        keyword="draft",
        mark="DRAFT",
        footer=FOOTER,
        front=[Headline("VaR", amount(1.2e6), ["In euros"]), Text("Sound.", "conclusion", "So:")],
        control=Section("Control", [Table.of_facts([("Digest", Cell("f" * 64, style="hash"))])]),
        sections=[summary, Section("Evidence", [minor], "evidence", "appendix", "A")],
    )
    return replace(made, **changes)


def read(content):
    return docx.Document(io.BytesIO(content))


def saved(word):
    word.save(file := io.BytesIO())
    return file.getvalue()


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(content, part, old, new):
    parts = parts_of(content)
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


def png():
    Image.new("RGB", (60, 20), "teal").save(file := io.BytesIO(), "png")
    return file.getvalue()


def texts(word, style):
    return [paragraph.text for paragraph in word.paragraphs if paragraph.style.name == style]


def margin_text(margin):
    return "\n".join(paragraph.text for paragraph in margin.paragraphs)


painter = Painter((0.9, 0.9), canvas.new_axes)


def bare():
    """A file with no styles and no lists."""
    word = docx.Document()
    word.styles.element[:] = []
    for key, rel in list(word.part.rels.items()):
        if rel.reltype.endswith(("numbering", "stylesWithEffects")):
            del word.part.rels[key]
    return word


BARE = saved(bare())


@pytest.fixture(scope="module")
def plain():
    return render_word(document(Chart([painter] * 4, "Losses"), logo=png()), None)


@pytest.fixture(scope="module")
def firm():
    """From a German Word, with numbered headings, a cover, and a wide annex."""
    word = read(BARE)
    word.styles.element.extend(
        elements(
            '<w:style w:type="paragraph" w:default="1" w:styleId="Standard">'
            '<w:name w:val="Normal"/></w:style><w:style w:type="paragraph" w:styleId="berschrift1">'
            '<w:name w:val="heading 1"/><w:pPr><w:numPr><w:numId w:val="4"/></w:numPr></w:pPr>'
            '</w:style><w:style w:type="table" w:styleId="Haus"><w:name w:val="Haus"/></w:style>'
        )
    )
    word.core_properties.subject = "SECRET"
    word.add_paragraph("SECRET")
    word.add_table(1, 1, "Haus")
    cover = word.sections[0]
    cover.header.paragraphs[0].add_run("Hausbank").add_picture(io.BytesIO(png()))
    cover.first_page_footer.paragraphs[0].text = "Erste Seite"
    cover.even_page_footer.paragraphs[0]._p.extend(elements('<w:fldSimple w:instr="PAGE"/>'))
    word.add_section().left_margin = Mm(50)
    annex = word.add_section()
    annex.orientation, annex.page_width = WD_ORIENT.LANDSCAPE, Mm(297)
    annex.header.is_linked_to_previous = False
    annex.header.paragraphs[0].text = "SECRET"
    return saved(word)


def test_headings_are_real_and_the_contents_link_to_the_numbered_ones(plain):
    word = read(plain)
    assert texts(word, "Title") == ["Capital report"]
    numbered = ["1\u2002Summary", "A\u2002Evidence"]
    assert texts(word, "Heading 1") == texts(word, "toc 1") == numbered
    assert texts(word, "Heading 2") == texts(word, "toc 2") == ["1.1\u2002Figures"]
    assert texts(word, "Heading 3") == ["Minor"]
    assert word.element.xpath("//w:instrText[contains(., 'TOC')]/text()") == [
        r' TOC \o "1-2" \h \z '
    ]
    links = word.element.xpath("//w:hyperlink/@w:anchor")
    assert len(links) == 5
    assert set(links) == set(word.element.xpath("//w:bookmarkStart/@w:name"))
    new_pages = [p.text for p in word.paragraphs if p.paragraph_format.page_break_before]
    assert new_pages == ["Control", *numbered]


def test_captions_count_and_pictures_are_described(plain):
    word = read(plain)
    assert texts(word, "Caption") == ["Table 1. Capital", "Figure 1. Losses", "Table 2. Capital"]
    assert len(word.element.xpath("//w:instrText[contains(., 'SEQ Table')]")) == 2
    assert word.element.xpath("//wp:docPr/@descr") == ["Logo of Example Bank", *["Losses"] * 4]
    rows = word.element.xpath("//w:p[.//w:drawing]")
    assert [len(row.xpath(".//w:drawing")) for row in rows] == [1, 3, 1]


def test_a_table_repeats_its_headings_and_keeps_each_row_whole(plain):
    facts, capital, _ = read(plain).tables
    assert not facts._tbl.xpath(".//w:tblHeader")
    assert len(capital._tbl.xpath("w:tr[1]//w:tblHeader")) == 1
    assert len(capital._tbl.xpath(".//w:cantSplit")) == len(capital.rows) == 5
    assert [cell.text for cell in capital.rows[1].cells] == ["A"] * 3
    assert [cell.text for cell in capital.rows[2].cells] == [
        "Retail",
        amount(1.2e6).text,
        interval(-9e5, 2e6).text,
    ]
    assert capital.cell(2, 1)._tc.xpath(".//w:jc/@w:val") == ["right"]
    assert capital.cell(3, 1).paragraphs[0].runs[0].style.name == "Report Fail"
    assert capital.cell(4, 0).text == "Data gap\nTwo\nlines"
    assert capital.cell(4, 0)._tc.xpath(".//w:shd/@w:fill") == ["F9E3E3"]


@pytest.mark.parametrize("columns", [3, 10])
def test_numbers_fit_their_columns_whatever_the_hints(columns):
    cells = {"Text": "word " * 50} | {f"C{n}": amount(123_456_789_000) for n in range(columns)}
    table = read(render_word(document(Table([cells], widths={"Text": 160})), None)).tables[2]
    assert Mm(169) < sum(column.width for column in table.columns) <= Mm(170.1)
    number = table.cell(1, 1)
    size = number.paragraphs[0].runs[0].font.size or number.paragraphs[0].style.font.size
    padding = 2 * int(table._tbl.xpath(".//w:tblCellMar/w:left/@w:w")[0]) / 20
    arial = 12 * 0.556 + 3 * 0.278  # in ems, for twelve digits and three commas
    assert number.width.pt - padding > arial * size.pt


def test_it_says_what_it_is(plain):
    word = read(plain)
    notice = f"This is an editable copy. The PDF is the record. {FOOTER}"
    assert texts(word, "Report Notice") == [notice]
    assert margin_text(word.sections[0].header) == "Example Bank: Capital report\tDRAFT"
    assert margin_text(word.sections[0].footer).startswith(f"Editable copy. {FOOTER}\tPage ")
    assert report_mark(plain) == "draft"
    assert word.core_properties.modified == word.core_properties.created == document().created


def test_the_same_document_gives_the_same_bytes(firm):
    first = render_word(document(), firm)
    assert first == render_word(document(), firm)
    assert {entry.date_time[0] for entry in zipfile.ZipFile(io.BytesIO(first)).infolist()} == {1980}


def test_users_text_stays_text():
    text = '</w:t><w:fldSimple w:instr="DATE"/> & { PAGE } \x07\ud800'
    shown = text.replace("\x07\ud800", r"\x07\ud800")
    blocks = Text(text), Table([{text: text}], text), Chart([painter], text)
    word = read(render_word(document(*blocks, title=text * 9, author=text, paper="Letter"), None))
    assert shown in texts(word, "Body Text")
    assert [row.cells[0].text for row in word.tables[2].rows] == [shown, shown]
    assert word.element.xpath("//wp:docPr/@descr") == [shown]
    assert word.core_properties.author == shown
    assert not word.element.xpath("//w:fldSimple")
    assert word.sections[0].page_width.inches == 8.5


ORDER = {
    "pPr": "pStyle keepNext keepLines pageBreakBefore widowControl numPr pBdr shd tabs spacing ind "
    "jc outlineLvl",
    "rPr": "rStyle rFonts b noProof color sz lang",
    "tblPr": "tblStyle tblW tblInd tblBorders tblLayout tblCellMar tblLook",
    "tcPr": "tcW gridSpan tcBorders shd vAlign",
    "style": "name basedOn next qFormat pPr rPr tblPr tblStylePr",
    "sectPr": "pgSz pgMar titlePg docGrid",
    "numbering": "abstractNum num",
}


def test_properties_follow_the_order_of_the_schema(plain, firm):
    for word in (read(plain), read(render_word(document(), firm))):
        for root in (word.element, word.styles.element, word.part.numbering_part.element):
            for parent, order in ORDER.items():
                for element in root.iter(qn(f"w:{parent}")):
                    names = [child.tag.split("}")[1] for child in element]
                    names = [name for name in names if not name.endswith("Reference")]
                    assert names == sorted(set(names), key=order.split().index)


def test_an_svg_logo_is_refused_and_not_dropped():
    with pytest.raises(InputError, match="Give --logo a PNG or JPEG file"):
        render_word(document(logo=b"<svg/>"), None)


def test_a_firms_styles_and_page_are_used_and_its_content_is_not(firm):
    content = render_word(document(), firm)
    word = read(content)
    headings = word.element.xpath("//w:pPr[w:pStyle/@w:val='berschrift1']/w:numPr/w:numId/@w:val")
    assert headings == ["0", "0"]
    assert {table.style.name for table in word.tables} == {"Haus"}
    assert word.styles["Body Text"].base_style.style_id == "Standard"
    assert word.part.numbering_part.element.xpath("//w:numFmt/@w:val") == ["bullet"]
    [page] = word.sections
    assert (page.orientation, round(page.left_margin.mm)) == (WD_ORIENT.PORTRAIT, 50)
    assert not [name for name, part in parts_of(content).items() if b"SECRET" in part]
    assert png() in parts_of(content).values()


def test_every_kind_of_page_keeps_the_firms_words_and_gains_ours(firm):
    page = read(render_word(document(), firm)).sections[0]
    assert margin_text(page.header) == "Hausbank\nExample Bank: Capital report\tDRAFT"
    assert margin_text(page.first_page_footer).startswith(f"Erste Seite\nEditable copy. {FOOTER}")
    assert margin_text(page.even_page_footer) == f"\nEditable copy. {FOOTER}"  # it has its own PAGE
    assert "DRAFT" in margin_text(page.first_page_header)
    assert "DRAFT" in margin_text(page.even_page_header)


def test_an_earlier_report_as_template_loses_its_mark_and_digest(plain):
    later = document(mark="APPROVED", footer="Run 8", keyword="approved")
    content = render_word(later, plain)
    assert not re.search(rb"DRAFT|Run 7|PNG", b"".join(parts_of(content).values()))
    assert report_mark(content) == "final"


def test_a_dotx_file_gives_a_docx_file():
    dotx = edited(BARE, "[Content_Types].xml", b"document.main", b"template.main")
    assert texts(read(render_word(document(), dotx, "firm.dotx")), "Title") == ["Capital report"]


def test_nothing_that_word_would_fetch_is_carried_over():
    word, address = read(BARE), "file:///elsewhere"
    attached = RELATIONSHIP_TYPE.IMAGE.replace("image", "attachedTemplate")
    settings = word.part.part_related_by(RELATIONSHIP_TYPE.SETTINGS)
    key = settings.relate_to(address, attached, is_external=True)
    settings.element.extend(elements(f'<w:attachedTemplate r:id="{key}"/><w:documentProtection/>'))
    header = word.sections[0].header
    key = header.part.relate_to(address, RELATIONSHIP_TYPE.IMAGE, is_external=True)
    header.paragraphs[0]._p.extend(
        elements(
            f'<w:r><w:drawing><a:blip r:link="{key}"/></w:drawing></w:r>'
            f'<w:fldSimple w:instr="INCLUDETEXT {address}"><w:r><w:t>Our </w:t></w:r></w:fldSimple>'
            '<w:r><w:fldChar w:fldCharType="begin"/><w:instrText>INCLUDE</w:instrText></w:r>'
            f"<w:r><w:instrText>PICTURE {address}</w:instrText>"
            '<w:fldChar w:fldCharType="separate"/>'
            '<w:t>bank</w:t><w:fldChar w:fldCharType="end"/></w:r>'
        )
    )
    content = render_word(document(), saved(word))
    everything = b"".join(parts_of(content).values())
    assert not re.search(rb"elsewhere|attachedTemplate|documentProtection|r:link", everything)
    assert margin_text(read(content).sections[0].header).startswith("Our bank\n")


def with_part(name, content):
    return zipped(parts_of(BARE) | {name: content})


def declaring_a_huge_part():
    at = BARE.index(b"PK\x01\x02") + 24
    return BARE[:at] + (2**30).to_bytes(4, "little") + BARE[at + 4 :]


REFUSED = [
    (b"", "is empty"),
    (b"Date,Amount\n", "is not a Word file"),
    (zipped({"content.xml": b"<a/>"}), "is not a Word file"),
    (BARE[:900], "is damaged"),
    (with_part("word/styles.xml", b"<w:styles"), "is damaged"),
    (with_part("word/theme/theme1.xml", b"<a"), "is damaged"),
    (edited(BARE, "word/settings.xml", b"?>", b"?><!DOCTYPE a>"), "is damaged"),
    (OLD_OFFICE_FILE, "is in an old Office format"),
    (OLD_OFFICE_FILE + "EncryptedPackage".encode("utf-16-le"), "is encrypted"),
    (declaring_a_huge_part(), "holds more than 100 MB"),
    (with_part("word/vbaProject.bin", b""), "has macros"),
    (with_part("word/a.bin", OLD_OFFICE_FILE + "_VBA_PROJECT".encode("utf-16-le")), "has macros"),
    (edited(BARE, "[Content_Types].xml", b"document.main", b"macroEnabled.main"), "has macros"),
    (edited(BARE, "word/document.xml", b'w:w="12240"', b'w:w="5000"'), "leaves less than 80 mm"),
]


@pytest.mark.parametrize(("template", "reason"), REFUSED, ids=[reason for _, reason in REFUSED])
def test_a_template_that_cannot_be_used_is_named(template, reason):
    with pytest.raises(InputError, match=f"The Word template firm.docx {reason}"):
        check_template(template, "firm.docx")


def test_a_macro_enabled_name_is_refused():
    with pytest.raises(InputError, match=r"has macros.*save it as a Word Document"):
        render_word(document(), BARE, "firm.DOTM")
