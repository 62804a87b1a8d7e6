"""R's .rds and .rda files are read here.

rdata parses them into a tree. Its conversion to pandas is not used: that passes over classes such as
integer64 and Date, which change what the stored numbers mean.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import numpy as np

from parametric_ineq._base.errors import InputError
from parametric_ineq._reading import header, typed
from parametric_ineq._reading.columns import Draft
from parametric_ineq._reading.messages import option
from parametric_ineq._reading.request import Request
from parametric_ineq._reading.source import check_expansion, damage_reported

_LATIN1, _UTF8 = 4, 8  # flags on a string
_VECTORS = ("REAL", "INT", "LGL", "STR", "TEXT")  # the last is ours, for strings that are already decoded
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}
_WAY_OUT = "In R, save the data frame alone, with saveRDS()."


def load(file: IO[bytes], request: Request, limit: int) -> Draft:
    """Read one data frame of an .rds or .rda file."""
    request.refuse("R", "delimiter", "header")
    content = file.read()
    is_rda = content.startswith(b"RD")
    with damage_reported("R"):
        tree = _parse(content)
        root = _Object.of(tree.object, request.encoding or _native(tree.extra.encoding))
        frame = _chosen(list(root.pairs()) if is_rda else _contents(root, request), request)
        names = frame.strings("names")
        numbers, labels = header.locate(names, request)
        for at in (*numbers.values(), *labels.values()):
            if isinstance(sequence := frame.child(at).value, range):
                check_expansion(8 * len(sequence), limit, "In R, save the data frame as CSV.")
        return typed.draft(request, numbers, labels, lambda at: _column(names[at], frame.child(at)))


def _parse(content: bytes) -> Any:
    """Parse R's serialisation, and name the cause if that fails."""
    from parametric_ineq._reading import r_parser  # rdata is slow to import

    try:
        return r_parser.parse(content)
    except RecursionError:
        raise InputError(f"The file holds an R object that is nested too deeply. {_WAY_OUT}") from None
    except (NotImplementedError, ValueError) as error:
        if re.match(rb"(RDA\d\r?\n)?A\r?\n", content) and "RObjectType" in str(error):
            raise InputError(
                f"The file was saved with ascii=TRUE, a form in which some objects cannot be read. {_WAY_OUT}"
            ) from None
        raise InputError(
            f"The file holds an R object that cannot be read, or is damaged ({error}). {_WAY_OUT}"
        ) from None


def _native(encoding: str | None) -> str:
    """Return the encoding of strings that declare none. R's plain C locale says ASCII, whatever bytes it holds."""
    return "utf-8" if encoding in (None, "", "ANSI_X3.4-1968", "US-ASCII") else str(encoding)


@dataclass(frozen=True)
class _Object:
    """An object of R is a node of rdata's tree, whose attributes and strings are decoded only on demand."""

    type: str  # R's name for it: REAL, INT, LGL, STR, VEC (a list), LIST (a list of pairs), ...
    value: Any
    attribute_pairs: Any  # as parsed: an object that is never read may hold anything there
    encoding: str  # of strings that declare none

    @classmethod
    def of(cls, node: Any, encoding: str) -> _Object:
        node = node.referenced_object or node
        kind, value, attributes = node.info.type.name, node.value, node.attributes
        if kind == "ALTREP":
            form, state, attributes = value
            kind, value = _expanded(cls.of(form.value[0], encoding).value.value, state, encoding)
        elif kind == "LIST":
            value = node
        return cls(kind, value, attributes, encoding)

    @cached_property
    def attributes(self) -> dict[str, _Object]:
        return dict(_Object.of(self.attribute_pairs, self.encoding).pairs()) if self.attribute_pairs else {}

    def pairs(self) -> Iterator[tuple[str, _Object]]:
        node = self.value
        while self.type == "LIST" and node.info.type.name == "LIST":
            name = self._text(_Object.of(node.tag, self.encoding).value)
            yield name or "", _Object.of(node.value[0], self.encoding)
            node = node.value[1]

    def child(self, at: int) -> _Object:
        return _Object.of(self.value[at], self.encoding)

    def strings(self, attribute: str) -> list[str]:
        stored = self.attributes.get(attribute)
        return [text or "" for text in stored.vector()] if stored else []

    def vector(self) -> Any:
        """Return the elements: masked, NaN or None where they are NA."""
        if self.type == "STR":
            return np.array([self._text(node) for node in self.value], object)
        if self.type == "LGL":
            words = np.where(np.ma.getdata(self.value), "TRUE", "FALSE").astype(object)
            words[np.ma.getmaskarray(self.value)] = None
            return words
        if isinstance(self.value, range):
            return np.arange(self.value.start, self.value.stop, self.value.step)
        return self.value

    def _text(self, node: Any) -> str | None:
        """Decode an R string, in the encoding that it declares or else in the file's."""
        if node.value is None:
            return None
        if node.info.gp & _LATIN1:
            encoding = "cp1252"
        elif node.info.gp & _UTF8:
            encoding = "utf-8"
        else:
            encoding = self.encoding
        try:
            return node.value.decode(encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                f"The text {node.value!r} is not valid {encoding}. Give the file's {option('encoding', ...)}."
            ) from None


def _expanded(form: bytes, state: Any, encoding: str) -> tuple[str, Any]:
    """Return the type and value of a vector that R stores as a recipe (ALTREP)."""
    if form in (b"compact_intseq", b"compact_realseq"):
        # A range takes no room, so a long sequence elsewhere in a workspace does no harm.
        size, first, step = map(int, state.value)
        kind = "INT" if form == b"compact_intseq" else "REAL"
        return kind, range(first, first + size * step, step)
    if form.startswith(b"wrap_"):
        inner = _Object.of(state.value[0], encoding)
        return inner.type, inner.value
    if form == b"deferred_string":  # as.character() of numbers, not yet carried out
        numbers = _Object.of(state.value[0], encoding).vector().tolist()
        return "TEXT", np.array([_spelt(number) for number in numbers], object)
    return form.decode(), None


def _spelt(number: float | None) -> str | None:
    if number is None or np.isnan(number):
        return None
    return str(int(number)) if float(number).is_integer() else f"{number:.15g}"


def _is_frame(r_object: _Object) -> bool:
    return r_object.type == "VEC" and "data.frame" in r_object.strings("class")


def _described(r_object: _Object) -> str:
    classes = r_object.strings("class")
    if classes:
        return f"an object of class {classes[0]!r}"
    if "dim" in r_object.attributes:
        return "a matrix"
    kinds = dict.fromkeys(_VECTORS, "a vector")
    return (kinds | {"VEC": "a list", "CLO": "a function"}).get(r_object.type, "an object of another kind")


def _contents(root: _Object, request: Request) -> list[tuple[str, _Object]]:
    """Return what an .rds file offers, by name: its one object, or the elements of a plain list."""
    if root.type == "VEC" and "class" not in root.attributes:
        names = root.strings("names") or [""] * len(root.value)
        return [(name or str(at + 1), root.child(at)) for at, name in enumerate(names)]
    if not _is_frame(root):
        raise InputError(f"The file holds {_described(root)}, not a data frame. {_WAY_OUT}")
    request.refuse("single-table R", "sheet")
    return [("", root)]


def _chosen(objects: list[tuple[str, _Object]], request: Request) -> _Object:
    """Return the data frame that was asked for, or else the one that has the wanted columns."""
    names = [name for name, _ in objects]
    if request.sheet is not None:
        name, r_object = objects[header.locate_sheet(names, request.sheet, "object")]
        if not _is_frame(r_object):
            raise InputError(f"{name!r} is {_described(r_object)}, not a data frame. {_WAY_OUT}")
        return r_object
    frames = [(name, r_object) for name, r_object in objects if _is_frame(r_object)]
    if not frames:
        raise InputError(
            f"The file holds no data frame. It has: {header.sheets_named(names) or 'nothing'}. {_WAY_OUT}"
        )
    matched = [header.best_row([frame.strings("names")], request)[0] for _, frame in frames]
    return frames[header.best_sheet([name for name, _ in frames], matched, request, "data frame")][1]


def _column(name: str, stored: _Object) -> typed.Column:
    """Return an R vector's values. Factors, 64-bit integers, dates and labelled values each have their own form."""
    shape = stored.attributes.get("dim")
    is_matrix = shape is not None and np.prod(shape.value[1:]) != 1
    if is_matrix or stored.type not in _VECTORS:
        raise InputError(
            f"Column {name!r} is {_described(stored)}, not one number or text a row. In R, make it a plain column."
        )
    classes = stored.strings("class")
    values = stored.vector()
    if "factor" in classes:
        levels = stored.attributes["levels"].vector()
        return typed.Column(np.array([None, *levels], object)[np.ma.filled(values, 0)], order=list(levels))
    if "integer64" in classes:  # the bits of a double hold a whole number, and the least is NA
        return typed.Column(np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min))
    if unit := next((_TIME_UNITS[kind] for kind in classes if kind in _TIME_UNITS), None):
        times = np.floor(np.ma.filled(values.astype(float), np.nan)).astype(f"datetime64[{unit}]")
        return typed.Column(times.astype(object))
    return _labelled(stored, values)


def _labelled(stored: _Object, values: Any) -> typed.Column:
    """Return the column with the value labels and declared missing values that haven keeps from Stata and SPSS."""
    plain, missing = np.ma.getdata(values), np.ma.getmaskarray(values)
    if codes := stored.attributes.get("na_values"):
        missing = missing | np.isin(plain, codes.vector())
    if limits := stored.attributes.get("na_range"):
        missing = missing | ((plain >= limits.value[0]) & (plain <= limits.value[1]))
    meanings = {}
    if (labels := stored.attributes.get("labels")) and labels.strings("names"):
        meanings = dict(zip(labels.vector().tolist(), labels.strings("names"), strict=True))
        meanings.pop(None, None)  # a label for NA makes no group
    return typed.Column(np.ma.array(plain, mask=missing), meanings)
