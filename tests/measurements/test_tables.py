"""A table gives the same rows however it was saved, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

from circuitwk.measurements.tables import files, group_traces, read_table
from circuitwk.support.errors import InputError, LimitError

CLEAN = "cell,strain,count,size µm\n1,wt,3,0.5\n1,wt,1250,1234.25\n2,mutant,0,-17.125\n"
COUNT, SIZE = [3, 1250, 0], [0.5, 1234.25, -17.125]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1250", '"1,250"'),
    "spaces": CLEAN.replace("size µm", '"size µm"').replace(",", "   "),
    "row names": 'strain\tcount\t"size µm"\n'
    + "a\twt\t3\t.5\nb\twt\t1250\t1234.25\nc\tx\t0\t-17.125",
    "titles": 'Day 3, the best\nRows,3\n\n# made by "hand\n' + CLEAN,
    "units": CLEAN.replace("µm\n", "µm\n,,(molecules),(µm)\n"),
    "groups": "id,,data,\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "separator line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n2", "\n\n,,,\n  \n2") + ",,,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "capitals and padding": CLEAN.replace("count", " COUNT ").replace(",3", ", 3 "),
    "typographic minus": CLEAN.replace("-", "−"),
    "cut off": CLEAN + "3,wt,1",
    "two files in one": CLEAN.replace("\n2", "\ncell,strain,count,size µm\n2"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_numbers(saved, form):
    table = read_table(saved(SAVED[form]), ["count", "size µm"])
    assert table.numbers["count"].tolist() == COUNT
    assert table.numbers["size µm"].tolist() == SIZE


def test_workbooks_and_frames(saved, tmp_path):
    frame = pd.read_csv(saved(CLEAN))
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Day 1", startrow=2, startcol=1, index=False)
        frame[:1].to_excel(book, sheet_name="Day 2", index=False)
    table = read_table(tmp_path / "book.xlsx", ["size µm"])
    assert table.numbers["size µm"].tolist() == SIZE
    assert table.row.tolist() == [4, 5, 6]
    assert "Day 2" in table.notes[0]
    both = read_table([f"{tmp_path}/book.xlsx#Day 2", frame.set_index("cell")], ["count"], ["cell"])
    assert both.numbers["count"].tolist() == [3, *COUNT]
    assert both.labels["cell"].tolist() == [0, 0, 0, 1]


def test_one_column_and_no_header(saved):
    assert read_table(saved("x\n1,5\n2,25\n3\n"), ["x"]).numbers["x"].tolist() == [1.5, 2.25, 3]
    assert read_table(saved("4\t0\n9\t1\n"), ["column1"]).numbers["column1"].tolist() == [4, 9]
    assert read_table(saved("id,x\n#1,4\n#2,9\n"), ["x"]).numbers["x"].tolist() == [4, 9]


def test_the_account_adds_up(saved):
    path = saved(CLEAN + "# 2,wt,9,9\n2,wt,NA,1\n2,wt,#DIV/0!,1\n3,other,many,1\n3,wt")
    table = read_table(path, ["count"], where=["strain=wt", "strain = 'mutant'", "cell<3"])
    assert str(table.with_all(["count"]).account) == (
        "Used 3 of 8 rows. Left out: 1 cut off (row 9 of 'table.csv'); 1 commented out; "
        "1 not strain=wt or strain=mutant; 2 with no value in 'count'."
    )
    assert len(read_table(saved(GERMAN), ["count"], where={"size µm": 0.5})) == 1


@pytest.mark.parametrize(
    ("content", "where", "message"),
    [
        (CLEAN.replace("count", "counts"), None, "Did you mean 'counts'"),
        ("1,2\n3,4\n", None, "no header, so its columns are column1 and column2"),
        (CLEAN.replace("cell", "count"), None, "2 columns called 'count'"),
        (CLEAN.replace("1250", "about 9"), None, "row 3: 'about 9' in 'count' is not a number"),
        ("count\nabout 9\n3\n4\n5\n", None, "row 2: 'about 9'"),
        ("a;count\n1;1.250\n2;3\n", None, "row 2: '1.250' in 'count' could be 1.25 or 1250"),
        ('a,count\n1,"1,250"\n2,3\n', None, "could be 1.25 or 1250"),
        (CLEAN.replace("0.5", "0,5"), None, "row 2: there are 5 fields"),
        (CLEAN.replace("wt,3", '"wt,3'), None, "row 2: a field has no end"),
        ("a b count\n1 2 3\n1 3\n1 2 3\n", None, "row 3: a field is missing"),
        ("", None, "is empty"),
        ("a,count\n", None, "no rows of data"),
        (b"\xd0\xcf\x11\xe0....", None, "Excel workbook"),
        (b"PK\x03\x04....", None, "damaged"),
        (bytes(range(9)) * 50, None, "binary data"),
        (CLEAN, "strain=mutent", "Did you mean 'mutant'"),
        (CLEAN, "strain=__import__('os')", "No row has"),
        (CLEAN, "strain", "Cannot read the condition"),
        (CLEAN, ["strain=mutant", "cell=1.0"], "together"),
    ],
)
def test_a_fault_is_named(saved, content, where, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(content), ["count"], where=where)


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_BYTES"])
def test_the_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(files, limit, 2)
    with pytest.raises(LimitError):
        read_table(saved(CLEAN), ["count"])


def test_traces_are_sorted_and_keep_their_gaps(saved):
    path = saved("id,t,a,b\nx,2,1,\ny,0,2,3\nx,0.5,4,5\nx,1,,\n,3,1,1\n")
    traces, table = group_traces(read_table(path, ["t", "a", "b"], ["id"]), ["a", "b"], "t", ["id"])
    assert (traces.time.tolist(), traces.starts.tolist()) == ([0.5, 2, 0], [0, 2, 3])
    np.testing.assert_equal(traces.values, [[4, 5], [1, np.nan], [2, 3]])
    assert (table.row.tolist(), table.account.read) == ([4, 2, 3], 5)
    assert traces.take(np.array([1, 0, 1])).time.tolist() == [0, 0.5, 2, 0]
    with pytest.raises(InputError, match="cell 1 has two frames at the time 1: rows 2 and 3"):
        group_traces(
            read_table(saved(CLEAN), ["cell", "count"], ["cell"]), ["count"], "cell", ["cell"]
        )


@pytest.mark.parametrize(
    ("name", "column", "where", "used"),
    [
        ("jones2014.csv", "mRNA_cell", "experiment=O3_10ngmL", 811),
        ("myc-histogram.txt", "column2", None, 45),
        ("razo2020.csv", "intensity", "rbs=RBS1027", 5004),
        ("forero2021.xlsx", "TS-Intensity-Raw", None, 4000),
        ("trackmate.csv", "MEAN_INTENSITY_CH1", None, 40),
        ("trackmate.csv", "Mean ch1", None, 40),
    ],
)
def test_published_tables(outside, name, column, where, used):
    table = read_table(outside / "data" / name, [column], where=where)
    assert np.isfinite(table.numbers[column]).sum() == len(table) == used
