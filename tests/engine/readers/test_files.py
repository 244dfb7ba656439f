import pytest

from n1engine.errors import InputError
from n1engine.readers.files import read_json, read_table, read_text, read_toml

PLAIN = "name,h_s,mva\nZürich,4.5,1200\nBern,0.125,80\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def values(path):
    return [
        (row.text("name"), row.number("h_s"), row.number("mva")) for row in read_table(path, ["name", "h_s", "mva"])
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ENCODINGS),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=;\nname;h_s;mva\nZürich;4,5;1.200\nBern;0,125;80\n",
        'Machines, 2026,,\n\n NAME , H (s) ,MVA,note,\n,,\nZürich, 4.5 ,"1,200",x,\n\n# old\n"Bern",.125,8e1\n,,,\n',
        'name,h_s,mva\nZürich,"4,5",1 200\nBern,"0,125",80',
    ],
    ids=range(14),
)
def test_a_table_reads_the_same_however_it_was_saved(save, content):
    assert values(save("t.csv", content)) == [("Zürich", 4.5, 1200), ("Bern", 0.125, 80)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;h_s;mva\nA;4;1.200\n", "line 2.*1.2 or 1200"),
        ('name,h_s,mva\nA,4,"1,200"\n', "line 2.*1.2 or 1200"),
        ("name,h_s,mva\nA,4,5,1200\n", "line 2.*4 cells"),
        ("name,h_s,mva,\nA,4,5,1200\n", "line 2.*4 cells"),
        ('title\nname,h_s,mva\n"A\nB",4,5\nC,4 s,5\n', "line 5.*'4 s'"),
        ("name,h_s,mva\nA,nan,5\n", "not a number"),
        ("name,h_s,mva\nA,1e999,5\n", "not a number"),
        ("name,h_s,mva\nA,4\n", "mva is empty"),
        ('name,h_s,mva\n"A,4,5\nB,4,5\n', "line 2.*quotes"),
        ("name,h_s,mva,MVA\n", "twice"),
        ("name,mva\n", "line 1.*column h_s"),
        ("\n", "empty"),
        (PLAIN.replace("Zürich", "Москва").encode("cp1251"), "line 2.*code page"),
        (PLAIN.replace("Zürich", "北京").encode("gbk"), "line 2.*UTF-8"),
        (PLAIN.encode() + b"Gen\xe8ve,1,1", "line 4.*UTF-8"),
        (b"PK\x03\x04....", "workbook"),
        (PLAIN.encode("utf-16")[:-1], "utf-16"),
    ],
    ids=range(17),
)
def test_ambiguous_or_bad_tables_are_named(save, content, message):
    with pytest.raises(InputError, match=message):
        values(save("t.csv", content))


def test_optional_columns_and_flags(save):
    first, second = read_table(save("t.csv", "tag,on\na,Yes\nb,maybe\n"), ["tag"], ["on", "scale"])
    assert (first.flag("on"), first.number("scale", 1.0), first.text("scale", "")) == (True, 1.0, "")
    with pytest.raises(InputError, match=r"line 3.*yes or no"):
        second.flag("on")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_toml_and_json_in_any_encoding(save, encoding):
    assert read_toml(save("a.toml", 'name = "Zürich"\r\n'.encode(encoding))) == {"name": "Zürich"}
    assert read_json(save("a.json", '{"name": "Zürich"}\r\n'.encode(encoding))) == {"name": "Zürich"}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_toml, "a = 1\nb = 0,5", "line 2.*point"),
        (read_toml, 'a = "C:\\grids\\x.raw"\n', "line 1.*forward slashes"),
        (read_toml, "a = “x”\n", "curly"),
        (read_toml, 'a = "x', "Close"),
        (read_json, '{\n"a": 1,\n}', "line [23]"),
        (read_json, '{"a": 1, "a": 2}', "twice"),
    ],
)
def test_bad_documents_are_named(save, read, text, message):
    with pytest.raises(InputError, match=message):
        read(save("bad", text))


def test_unreadable_paths(tmp_path):
    for path, message in ((tmp_path / "none", "no such file"), (tmp_path, "cannot be read")):
        with pytest.raises(InputError, match=message):
            read_text(path)


def test_a_numbered_name_is_a_row_and_other_hashes_are_comments(save):
    text = "tag,element\n#1 GEN.MW,1\n#OLD.MW,2\n# a note\n#2-TX.MW,3\n# one, two, three\n"
    rows = read_table(save("t.csv", text), ["tag", "element"])
    assert [row.text("tag") for row in rows] == ["#1 GEN.MW", "#2-TX.MW"]
    assert rows[0].remarks == ["Rows of t.csv that start with # and are taken as comments: 3."]


def test_aliases_are_read_and_slips_refused(save):
    path = save("t.csv", "tag,Multiplier,invert,line,signal\na,2,yes,x,y\n")
    (row,) = read_table(path, ["tag"], ["scale", "sign", "link"], aliases={"scale": ["multiplier"]})
    assert (row.number("scale"), row.unread_columns) == (2, ["invert", "line", "signal"])
    (row,) = read_table(save("u.csv", "tag,states,End time\na,2,3\n"), ["tag"], ["stale_s", "end"])
    assert row.unread_columns == ["states", "End time"]
    with pytest.raises(InputError, match=r"'invert'.*Rename it to sign"):
        read_table(path, ["tag"], ["sign"], slips={"sign": ["invert"]})
