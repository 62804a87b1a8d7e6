"""Compressed files, the limit on their expansion, and files of formats that are not read."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from parametric_ineq import DataWarning, InputError, read
from parametric_ineq._reading import source


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data", content)
    return file.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstandard": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": zipped,
    "gzip in zip": lambda content: zipped(gzip.compress(content)),
}
WAGES = np.random.default_rng(0).integers(100, 900, 5000)
TEXT = ("wage\n" + "".join(f"{wage}\n" for wage in WAGES)).encode()


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(source, "ALWAYS_ALLOWED", 100_000)
    monkeypatch.setattr(source, "MOST_EXPANSION", 20)


@pytest.mark.parametrize("kind", PACKERS)
def test_a_packed_file_is_read_whole_or_refused(kind, low_limit):
    packed = PACKERS[kind](TEXT)
    assert read(io.BytesIO(packed), "wage")["wage"].tolist() == WAGES.tolist()
    with pytest.raises(InputError, match=r"cut short|[Tt]runcated"):
        read(io.BytesIO(packed[: len(packed) // 2]), "wage")
    with pytest.raises(InputError, match="expands beyond the limit"):
        read(io.BytesIO(PACKERS[kind](b"wage\n" + b"1\n" * 500_000)), "wage")


def test_the_limit_holds_for_workbooks_and_parquet(low_limit):
    book = openpyxl.Workbook()
    for row in [["wage", "note"]] + [[wage, f"{wage}" * 10_000] for wage in range(10, 60)]:
        book.active.append(row)
    book.save(workbook := io.BytesIO())
    parquet = pd.DataFrame({"wage": np.ones(100_000)}).to_parquet()
    for content in (workbook.getvalue(), parquet):
        with pytest.raises(InputError, match="expands beyond the limit"):
            read(io.BytesIO(content), "wage")


def test_a_format_that_is_not_read_is_named():
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w:gz") as tar:
        member = tarfile.TarInfo("wages.csv")
        member.size = len(TEXT)
        tar.addfile(member, io.BytesIO(TEXT))
    pd.DataFrame({"wage": WAGES}).to_feather(feather := io.BytesIO())
    for file, name in ((archive, "tar"), (feather, "Feather")):
        with pytest.raises(InputError, match=name):
            read(io.BytesIO(file.getvalue()), "wage")


def test_fixed_width_records_are_no_incomes():
    def records(form):
        return io.BytesIO("".join(form.format(row, wage) for row, wage in enumerate(WAGES[:50])).encode())

    with pytest.raises(InputError, match="fixed-width"):
        read(records("2016{:06d}{:011d}\n"))
    with pytest.warns(DataWarning, match="fixed-width"):
        read(records("{:04d}{:06d}\n"))


def in_two_streams(packer):
    middle = TEXT.index(b"\n", 9000) + 1
    return PACKERS[packer](TEXT[:middle]), PACKERS[packer](TEXT[middle:])


@pytest.mark.parametrize(("packer", "padding"), [("bzip2", 0), ("xz", 0), ("xz", 4), ("xz", 20_000)])
def test_every_stream_of_a_file_is_read(packer, padding):
    first, second = in_two_streams(packer)
    packed = first + bytes(padding) + second + bytes(padding)
    assert read(io.BytesIO(packed), "wage")["wage"].tolist() == WAGES.tolist()


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zstandard"])
def test_a_damaged_later_stream_is_not_taken_for_the_end(packer):
    first, second = in_two_streams(packer)
    for damaged in (b"?" + second[1:], second[:-20]):
        with pytest.raises(InputError, match="cut short or damaged"):
            read(io.BytesIO(first + damaged), "wage")
