"""The bytes of an R file are parsed into rdata's tree of objects.

A workspace holds whatever was in the session. rdata stops at some of it: raw vectors, the environments in a
fitted model, and a list of a thousand objects, which it reads by recursion. None of these is part of a data
frame, so the parser here only has to get past them. The layout is that of "Serialization Formats" in the
manual R Internals.
"""

from __future__ import annotations

import io
import re
from typing import Any

from rdata.parser import RData, RObject, RObjectType, parse_data
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

_PAIRLIST, _WEAK_REFERENCE, _RAW = 2, 23, 24
_NAMED_ENVIRONMENTS = (247, 248)  # kept by a hook, and of an attached package
_CONSTANTS = (250, 252)  # the base namespace, and the value of a promise that is not yet evaluated
_IN_BYTECODE = (2, 6, 21, 239, 240, 243, 244)  # types that compiled code stores in a layout of its own
_PAIRLIST_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES = 239, 240
_HAS_ATTRIBUTES = 1 << 9


def parse(content: bytes) -> RData:
    """Parse the file, and leave as they are the vectors that are stored as a recipe.

    rdata would cut a falling sequence short, and spell NA as text.
    """
    if start := re.match(rb"(RDX[23]\n)?X\n", content):  # the form that R writes unless it is told otherwise
        parser = _Parser(memoryview(content)[start.end() :], expand_altrep=False, altrep_constructor_dict={})
        tree = parser.parse_all()
        parser.check_complete()
        return tree
    return parse_data(content, expand_altrep=False, extension=".rda" if content.startswith(b"RD") else ".rds")


def _node(flags: int) -> RObject:
    return RObject(info=parse_r_object_info(flags), value=None, attributes=None)


class _Parser(ParserXDR):
    """This parser extends rdata's: it reads lists in a loop, and passes over the objects that would stop it."""

    def parse_int(self) -> int:
        word = self.file.read(4)
        if len(word) < 4:
            raise EOFError("it ends within an object")
        return int.from_bytes(word, "big", signed=True)

    def _next_type(self) -> int:
        flags = self.parse_int()
        self.file.seek(-4, io.SEEK_CUR)
        return flags & 0xFF

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        if info_int == _PAIRLIST_WITH_ATTRIBUTES:
            info_int = _CALL_WITH_ATTRIBUTES  # the same layout
        if info_int in _IN_BYTECODE:
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        kind = self._next_type()
        if kind == _PAIRLIST:
            return self._pairlist(references)
        if kind in (_RAW, _WEAK_REFERENCE, *_NAMED_ENVIRONMENTS, *_CONSTANTS):
            return self._passed_over(references)
        return super().parse_R_object(references)

    def _pairlist(self, references: list[RObject]) -> RObject:
        nodes, elements = [], []
        while self._next_type() == _PAIRLIST:
            node = _node(self.parse_int())
            if node.info.attributes:
                node.attributes = self.parse_R_object(references)
            if node.info.tag:
                node.tag = self.parse_R_object(references)
            nodes.append(node)
            elements.append(self.parse_R_object(references))
        nodes.append(self.parse_R_object(references))
        for at, element in enumerate(elements):
            nodes[at].value = (element, nodes[at + 1])
        return nodes[0]

    def _passed_over(self, references: list[RObject]) -> RObject:
        flags = self.parse_int()
        kind = flags & 0xFF
        node = _node(RObjectType.ANY.value)
        if kind == _RAW:
            self.file.seek(max(self.parse_int(), 0), io.SEEK_CUR)
        if kind in _NAMED_ENVIRONMENTS:
            self.parse_int()  # always 0
            for _ in range(self.parse_int()):
                self.parse_R_object(references)
        if kind in (_WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            references.append(node)
        if flags & _HAS_ATTRIBUTES:
            node.attributes = self.parse_R_object(references)
        return node
