import gzip
import io
import json
import zipfile

import polars as pl
import pytest
import xlsxwriter

from nowcast.errors import InputError
from nowcast.feeds.files import read_observations, read_table
from nowcast.feeds.files.decode import containers, delimited

CLEAN = "date,cases\n2021-03-01,10\n2021-03-02,12\n2021-03-03,9\n"
ROWS = [{"date": f"2021-03-0{day}", "cases": n} for day, n in enumerate([10, 12, 9], 1)]


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def workbook(stray=None, **sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for at, line in enumerate(text.splitlines()):
                sheet.write_row(at, 0, line.split(","))
            if stray:
                sheet.write(*stray, "oops")
    return buffer.getvalue()


@pytest.fixture(params=["standard parser", "Polars"])
def either_parser(request, monkeypatch):
    if request.param == "Polars":
        monkeypatch.setattr(delimited, "SMALL_BYTES", 0)


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Exported,2021-03-04\nBy,The laboratory\n\n" + CLEAN,
        "# cases, by day\n" + CLEAN,
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("cases\n", "cases\nday,people\n"),
        CLEAN + 'Total,31\n\n* Provisional, see the notes, page 4\n"Two\nlines"',
        CLEAN.replace(",", "   "),
        CLEAN.replace("date,cases\n", ""),
        CLEAN.replace("date,cases", ",cases"),
        CLEAN.replace("12", '"12"\0').rstrip(),
        ",date,cases\n0,2021-03-01,10\n1,2021-03-02,12\n2,2021-03-03,9\n",
        'date,cases,note\n2021-03-01,10,a 5" pipe\n2021-03-02,12,\n2021-03-03,9,a 6" pipe\n',
    ],
)
def test_text_as_people_save_it(read, text, either_parser):
    assert read(text).rows("signal", "date", "value") == read(CLEAN).rows("signal", "date", "value")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("12", "1,200"), "line 3: the row has more cells"),
        (CLEAN.replace("12", '"12'), "line 3: a quotation mark"),
        (
            "date,cases,deaths\n2021-03-01,10,1\n2021-03-02,12,0\n2021-03-03,1",
            "line 4: the file stops",
        ),
        ("Title\n\n" + CLEAN.replace("12", "twelve"), "line 5: 'twelve' in column 'cases'"),
        ('date,note,cases\n2021-03-01,"a\nb",1\n\n2021-03-02,c,1o\n', "line 5: '1o'"),
        (CLEAN.replace("2021-03-02", ""), "line 3: the row has a value"),
        (CLEAN.replace("2021-03-02,12", "2021-03-02;12"), "line 3"),
        ("date,cases,cases\n2021-03-01,1,2\n", "two different columns called 'cases'"),
        ("", "is empty"),
        ("date,cases\n", "no rows"),
        ("<!DOCTYPE html><html></html>", "web page"),
        (json.dumps(ROWS)[:-9], "JSON is damaged or cut off"),
        ('```json\n[\n{"date": "2021-03-01", "cases": 1} // late\n]\n```', "line 3: JSON cannot"),
        (json.dumps(ROWS, indent=1) + "\n/* end */", "line 15: JSON cannot hold a comment"),
        ('{"detail": "Invalid page."}', "no list of rows"),
    ],
)
def test_broken_text_is_refused_at_its_place(refusal, text, words, either_parser):
    message = refusal(text)
    assert message.startswith("counts.csv") and words in message


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(ROWS),
        f"```json\r\n{json.dumps(ROWS)}\r\n```\r\n",
        "// cases\n" + json.dumps(ROWS, indent=1).replace("},", "},\n  // the next day"),
        json.dumps({"length": 3, "body": ROWS}),
        json.dumps({"data": ROWS, "pagination": {"next": None}}),
        json.dumps([{"results": ROWS[:2]}, {"results": ROWS[2:]}]),
        "\n".join(map(json.dumps, ROWS)),
        json.dumps(pl.DataFrame(ROWS).to_dict(as_series=False)),
        json.dumps({"columns": ["date", "cases"], "data": [list(row.values()) for row in ROWS]}),
        '{"date":{"0":1614556800000,"1":1614643200000,"2":1614729600000},'
        '"cases":{"0":10,"1":12,"2":9}}',
    ],
)
def test_json_in_each_shape(read, text):
    assert read(text).observations.equals(read(CLEAN).observations)


def test_encodings(read, refusal):
    text = "date,area,cases\n2021-03-01,{},4\n"
    western = read(text.format("Zürich").encode("cp1252"))
    assert western.distinct("area") == {"Zürich"}
    assert "--encoding" in western.message("encoding_assumed")
    for name, encoding in [("Москва", "cp1251"), ("北京市", "gbk")]:
        assert "--encoding" in refusal(text.format(name).encode(encoding))
        assert read(text.format(name).encode(encoding), encoding=encoding).distinct("area") == {
            name
        }
    mixed = text.format("Nîmes-Évêché").encode() + "2021-03-02,Liège".encode("cp1252") + b",5\n"
    assert read(mixed).distinct("area") == {"Nîmes-Évêché", "Liège"}


def test_a_zip_is_read_whole_or_by_member(read):
    deaths = CLEAN.replace("cases", "deaths")
    archive = zipped(a_csv=CLEAN, b_csv=deaths, readme_txt="About these files\nBy us\n", x_png="x")
    reading = read(archive)
    assert reading.distinct("signal") == {"cases", "deaths"}
    assert "readme.txt" in reading.message("tables_not_read")
    assert read(archive, sheet="b.csv").distinct("signal") == {"deaths"}


def test_a_bad_member_fails_the_zip(refusal):
    archive = zipped(a_csv=CLEAN, b_csv=CLEAN.replace("12", "x2"))
    assert refusal(archive, "all.zip").startswith("all.zip/b.csv, line 3")


def test_a_workbook_with_two_tables_needs_a_sheet(read, refusal):
    book = workbook(Notes="About", North=CLEAN, South=CLEAN.replace("12", "40"))
    assert "'North', 'South'. Choose one with --sheet" in refusal(book)
    assert read(book, sheet="south").values() == [10, 40, 9]
    assert "Its sheets are 'Notes'" in refusal(book, sheet="East")


@pytest.mark.parametrize(
    "content", [gzip.compress(CLEAN.encode()), zipped(a_csv=CLEAN), workbook(A=CLEAN), b"PAR1" * 9]
)
def test_a_cut_off_file_is_refused(refusal, content):
    assert "damaged" in refusal(content[:-12])


def test_a_binary_file_is_refused(refusal):
    assert "is not a CSV" in refusal(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0a\0b\0c\1d\2e\3" * 3)


@pytest.mark.parametrize("wrap", [bytes, gzip.compress, lambda text: zipped(a_csv=text)])
def test_the_limit_of_size_holds_after_expansion(refusal, monkeypatch, wrap):
    monkeypatch.setattr(containers, "MAX_BYTES", 100_000)
    assert "past the limit of 0.1 MB" in refusal(wrap(CLEAN.encode() * 5000))


def test_a_workbook_is_limited_by_its_expansion_and_its_span(refusal, monkeypatch):
    assert "stray cell" in refusal(workbook(stray=(1_000_000, 16_000), A=CLEAN))
    book = workbook(A=CLEAN * 1000)
    monkeypatch.setattr(containers, "MAX_BYTES", 2 * len(book))
    assert "expands to" in refusal(book)


def test_a_file_that_is_too_large_or_absent_is_not_opened(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(containers.MAX_BYTES + 1)
    for name, words in [("huge.csv", "past the limit"), ("absent.csv", "cannot be read")]:
        with pytest.raises(InputError, match=words):
            read_observations(tmp_path / name)


def test_any_table_reads_as_text():
    table = read_table("Populations\n\nCode;Name;People\n01; Namibia ;2\n02;NA;\n".encode("utf-16"))
    assert table.columns == ["Code", "Name", "People"]
    assert table.rows() == [("01", "Namibia", "2"), ("02", "NA", None)]


def test_a_repeated_header_must_match_the_first(read, refusal):
    assert read(CLEAN.replace("10\n", "10\nDATE,CASES\n")).values() == [10, 12, 9]
    swapped = "date,cases,deaths\n2021-03-01,4,1\ndate,deaths,cases\n2021-03-02,1,5\n"
    assert "line 3: a second header" in refusal(swapped)


def test_an_unquoted_thousand_cannot_hide_in_a_blank_column(refusal):
    assert "line 2: the row has more" in refusal(
        "date,cases,note\n2021-03-01,1,234,\n2021-03-02,9,\n"
    )


def test_json_keyed_by_date(read):
    assert read('{"2021-03-01": 4, "2021-03-02": 5}').values() == [4, 5]
