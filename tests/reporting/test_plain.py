import json
import math

from auditapp.reporting.plain import csv_text, rows_as_json


def test_each_row_has_one_line_whatever_its_text_holds():
    rows = [{"unit": text, "value": 1.5} for text in ('}, {"unit": ', "ends with }, {", "a\nb")]
    text = rows_as_json({"rows": rows, "none": [], "endless": [{"value": math.inf}]})
    assert json.loads(text) == {"rows": rows, "none": [], "endless": [{"value": "inf"}]}
    assert [json.loads(line.rstrip("],")) for line in text.splitlines()[1:4]] == rows


def test_a_formula_is_marked_in_a_column_of_any_mixture():
    rows = [{"a": "=1", "b": None, "c": -1.5}, {"a": "x", "b": "@y", "c": "-z"}]
    assert csv_text(rows, ["a", "b", "c"]) == "a,b,c\n'=1,,-1.5\nx,'@y,'-z\n"
