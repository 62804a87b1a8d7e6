"""A checkpoint is a file that keeps a study's finished repeats.

Line 1 of the file is "parametric-ineq study checkpoint, format 1". Line 2 is the SHA-256, in hexadecimal, of all that
follows it. Line 3 is JSON, with the keys `python` and `version`, `study` (the arguments), `functions` (digests of the
user's functions) and `cells`. The rest is binary: for each series of each cell, its values and then its flags.

A cell is one population at one sample size, with the sizes varying fastest. It lists `done`, the finished repeats as
[start, stop) ranges, and `series`. A series is the results of one method for one index. Its `key` is the index's
position, the method's position, and the label under which the method returned the result, or null. Its `first` has the
repeat and the text of its first `error` and `warning`; and as `place`, the repeat in which the label first came, and
its position among the labels there.

Values are little-endian 64-bit floats, repeat by repeat: the estimate and the two limits, or for a test the p-value.
Flags are one byte for each repeat, the sum of 1 (usable), 2 (failed), 4 (fit at the family's edge) and 8 (warned).
They are 0 if the method did not return this label.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parametric_ineq._base.errors import InequalityWarning, InputError, warn
from parametric_ineq._base.files import write_atomically
from parametric_ineq._studies.fingerprint import digest
from parametric_ineq._studies.methods import Builtin
from parametric_ineq._studies.plan import Plan, Results, Series, runs
from parametric_ineq._studies.populations import ModelSampler, Resampler
from parametric_ineq._version import __version__

_MAGIC, _FORMAT = b"parametric-ineq study checkpoint, format ", b"1"
_LEAST_PAUSE_SECONDS = 2.0
# A pause of this many times the last write keeps writing under 2% of the time, however large the file.
_PAUSE_PER_WRITE = 50


def _describe(part: Any) -> str:
    """Describe a sampler or a method in a few words that are the same on every machine."""
    if isinstance(part, Builtin):
        return f"{part.name} {digest(sorted(part.options.items()))}"
    if isinstance(part, ModelSampler):
        return repr(part.distribution)
    if isinstance(part, Resampler):
        return f"data {digest([part.x, part.weights])}"
    return "function"


def _rounded(values: dict[str, tuple[float, ...]] | None) -> list[str] | None:
    # The last digits of a computed truth vary between machines.
    return None if values is None else [f"{value:.9e}" for row in values.values() for value in row]


def _identity(plan: Plan) -> dict[str, Any]:
    """Return what must match for saved repeats to belong to this study, as it reads back from JSON."""
    parts = {"population": plan.samplers, "method": plan.methods}
    return {
        "python": f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}",
        "version": __version__,
        "study": {
            "kind": "coverage" if plan.nulls is None else "rejection",
            "populations": [[label, _describe(sampler)] for label, sampler in plan.samplers.items()],
            "sizes": list(plan.sizes),
            "indices": [index.name for index in plan.indices],
            "methods": [[label, _describe(method)] for label, method in plan.methods.items()],
            "n_repeats": plan.n_repeats,
            "confidence_level": plan.keywords.get("confidence_level"),
            "alternative": plan.keywords.get("alternative"),
            "truth": _rounded(plan.truths),
            "value": _rounded(plan.nulls),
            "rng": list(plan.seed),
        },
        "functions": {
            f"the function of {kind} {label!r} or a value that it reads": digest(part)
            for kind, labelled in parts.items()
            for label, part in labelled.items()
            if not isinstance(part, Builtin | ModelSampler | Resampler)
        },
    }


class Checkpoint:
    """A checkpoint reads and writes one study's file, and refuses that of another study."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file; got {path!r}.")
        self.path = Path(path).expanduser().absolute()
        self.identity: dict[str, Any] = {}
        self.due = time.monotonic() + _LEAST_PAUSE_SECONDS

    def open(self, plan: Plan, seeded: bool) -> tuple[Plan, Results]:
        """Read the file, or create it. An unseeded study takes the seed that the file holds."""
        self.identity = _identity(plan)
        results = Results(plan)
        try:
            if not self.path.exists():
                # Now, so that a path that cannot be written is found before any work is done.
                self.save(results)
                return plan, results
            header, body = self._split(self.path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot use the checkpoint {self.path}: {error.strerror}.") from error
        try:
            if not seeded:
                self.identity["study"]["rng"] = header["study"]["rng"]
                plan = replace(plan, seed=tuple(header["study"]["rng"]))
            self._compare(header)
            _restore(results, header["cells"], body)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise self._refusal("is damaged: its contents do not fit its header") from error
        return plan, results

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"The checkpoint {self.path} {reason}. It was left as it is. Give another path, or delete it."
        )

    def _split(self, content: bytes) -> tuple[dict[str, Any], bytes]:
        """Check the file's first two lines, and return its JSON header and its binary body."""
        title, _, content = content.partition(b"\n")
        version = title.removeprefix(_MAGIC)
        if not title.startswith(_MAGIC) or not version.isdigit():
            raise self._refusal("is damaged, or is not a study's checkpoint")
        if version != _FORMAT:
            raise self._refusal(f"has format {version.decode()}, which needs a newer parametric-ineq")
        checksum, _, content = content.partition(b"\n")
        if checksum != hashlib.sha256(content).hexdigest().encode():
            raise self._refusal("is damaged: its checksum does not match")
        header, _, body = content.partition(b"\n")
        try:
            return json.loads(header), body
        except ValueError:
            raise self._refusal("is damaged: its header cannot be read") from None

    def _compare(self, saved: dict[str, Any]) -> None:
        """Refuse a header of another study, and warn of one from another release or version of Python."""
        current = self.identity
        changed = [name for name, value in current["study"].items() if saved["study"][name] != value]
        # Bytecode differs between versions of Python.
        comparable = saved["python"] == current["python"]
        if comparable and not changed:
            changed = [
                name for name, value in current["functions"].items() if saved["functions"][name] != value
            ]
        if changed:
            raise self._refusal(f"belongs to another study, which differs in: {', '.join(changed)}")
        if current["functions"] and not comparable:
            warn(
                InequalityWarning,
                f"The checkpoint was written under {saved['python']}, so your functions cannot be compared "
                "with those that filled it. Delete it if they have changed.",
            )
        if saved["version"] != current["version"]:
            warn(
                InequalityWarning,
                f"The checkpoint was begun by parametric-ineq {saved['version']}, and this is {__version__}. "
                "Its repeats are kept. Delete it if a method has changed since.",
            )
            current["version"] = saved["version"]

    def save(self, results: Results) -> None:
        """Write a header, a checksum and the finished repeats. A slow write puts the next one off for longer."""
        began = time.monotonic()
        cells, arrays = [], []
        for done, cell in zip(results.done, results.cells, strict=True):
            listed = [{"key": key, "first": series.first} for key, series in cell.items()]
            cells.append({"done": runs(done), "series": listed})
            for series in cell.values():
                arrays += [series.values[done].astype("<f8", copy=False), series.flags[done]]
        pieces: list[Any] = [json.dumps({**self.identity, "cells": cells}).encode() + b"\n", *arrays]
        checksum = hashlib.sha256()
        for piece in pieces:
            checksum.update(piece)
        head = b"%s%s\n%s\n" % (_MAGIC, _FORMAT, checksum.hexdigest().encode())
        write_atomically(self.path, b"".join([head, *pieces]))
        now = time.monotonic()
        self.due = now + max(_LEAST_PAUSE_SECONDS, _PAUSE_PER_WRITE * (now - began))

    def save_if_due(self, results: Results) -> None:
        if time.monotonic() >= self.due:
            self.save(results)


def _restore(results: Results, cells: list[dict[str, Any]], body: bytes) -> None:
    """Put the saved repeats into `results`."""
    offset = 0
    for cell, (empty, saved) in enumerate(zip(results.done, cells, strict=True)):
        done = np.zeros_like(empty)
        for start, stop in saved["done"]:
            done[start:stop] = True
        count = int(done.sum())
        parts = {}
        for entry in saved["series"]:
            values = np.frombuffer(body, "<f8", count * results.width, offset).reshape(count, results.width)
            flags = np.frombuffer(body, np.uint8, count, offset + values.nbytes)
            offset += values.nbytes + flags.nbytes
            first = {kind: tuple(note) for kind, note in entry["first"].items()}
            parts[tuple(entry["key"])] = Series(values, flags, first)
        results.put(cell, done, parts)
    if offset != len(body):
        raise ValueError("bytes are left over")
