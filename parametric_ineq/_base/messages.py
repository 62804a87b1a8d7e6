"""Warnings and notes are data, and those that are alike are merged in one way.

The same thing is often said of many groups, indices or implicates, each time with other figures. Code tells
such messages apart by their `key`, never by their words, so a sentence can be reworded freely.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

P = TypeVar("P")


class Message(str):
    """A message is the text of a warning or a note, which also knows what kind of statement it is.

    Attributes:
        finding: What was found. The text is the finding, followed by the advice.
        advice: What the user can do about it, for a caller that has other advice to give.
        key: Equal for messages that say the same thing, whatever their subjects and figures. Without a key
            of its own, a message is like those that differ from it in their subject alone.
        subject: The sample, group or area that the message is about.
        category: The class of the warning; None for a note.
        footnote: For a note that the reader of a table needs too: a short sentence without this sample's figures.
    """

    finding: str
    advice: str
    key: Hashable
    subject: str
    category: type[Warning] | None
    footnote: str

    def __new__(
        cls,
        finding: str,
        *,
        key: Hashable = None,
        subject: str = "",
        advice: str = "",
        category: type[Warning] | None = None,
        footnote: str = "",
    ) -> Message:
        message = super().__new__(cls, f"{finding} {advice}" if advice else finding)
        message.finding = str(finding)
        message.advice = advice
        message.key = key
        message.subject = subject
        message.category = category
        message.footnote = footnote
        return message

    @classmethod
    def of(cls, text: object) -> Message:
        """Return the message of an error or a warning, or plain text as a message without a key."""
        if isinstance(text, BaseException) and len(text.args) == 1:
            text = text.args[0]
        return text if isinstance(text, Message) else cls(str(text))

    def changed(self, **fields: Any) -> Message:
        """Return a copy with other values for some attributes."""
        return Message(**(vars(self) | fields))

    @property
    def kind(self) -> Hashable:
        """Two messages are alike if they have one kind, which is the key, or else the text without its subject."""
        if self.key is not None:
            return self.key
        return re.sub(_whole_words(self.subject), "", self) if self.subject else str(self)

    def mentions(self, name: str) -> bool:
        return name in self and bool(re.search(_whole_words(name), self))

    def about(self, *names: str) -> Message:
        """Return the message, headed by those of the names that it does not mention already."""
        names = tuple(filter(None, names))
        if not names:
            return self
        message = self.changed(subject=self.subject or names[-1])
        heading = "; ".join(name for name in names if not self.mentions(name))
        if not heading:
            return message
        return message.changed(finding=f"{heading}: {self.finding}", key=message.kind)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        # As plain text, so that a stored result names no private class.
        return str, (str(self),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Message:
        return self


def _whole_words(name: str) -> str:
    return rf"(?<!\w){re.escape(name)}(?!\w|\.\d)"


def _alike(
    messages_by_place: Mapping[P, Iterable[str]], by_subject: bool = False
) -> Iterable[dict[P, Message]]:
    """Sort the messages into sets of one kind, each with at most one message from a place."""
    sets: dict[Hashable, dict[P, Message]] = {}
    for place, texts in messages_by_place.items():
        for message in map(Message.of, dict.fromkeys(texts)):
            kind = (message.kind, message.subject) if by_subject else message.kind
            # A place's second message of a kind joins the other places' second ones.
            occurrence = 0
            while place in sets.setdefault((kind, occurrence), {}):
                occurrence += 1
            sets[kind, occurrence][place] = message
    return sets.values()


def merge(
    messages_by_place: Mapping[P, Iterable[str]], names_of: Callable[[list[P]], Sequence[str]], apart: int = 1
) -> list[Message]:
    """Return each kind of message once, headed by the places that said it.

    Args:
        messages_by_place: The messages of each place, such as a cell of a table, an index or an area.
        names_of: The names that stand for some of the places. None are needed for all of them.
        apart: Up to this many texts of one kind are each given in full. Of more, the first is given, and
            the places of the others are listed after it.
    """
    merged: list[Message] = []
    for messages in _alike(messages_by_place):
        places_by_text: dict[Message, list[P]] = {}
        for place, message in messages.items():
            places_by_text.setdefault(message, []).append(place)
        headed = (message.about(*names_of(places)) for message, places in places_by_text.items())
        if len(places_by_text) <= apart:
            merged += headed
        else:
            merged.append(_pointing_to_others(next(headed), names_of(list(messages))))
    return list(dict.fromkeys(merged))


def _pointing_to_others(message: Message, names: Sequence[str]) -> Message:
    """End the message by naming the other places of which the same is true. No names stand for all places."""
    others = "; ".join(name for name in names if not message.mentions(name))
    if others:
        where = f"for {others}"
    elif names:
        where = "elsewhere"
    else:
        where = "for all the others"
    return message.changed(advice=f"{message.advice} Similarly {where}.".lstrip())


def merge_implicates(messages_by_implicate: Iterable[Iterable[str]]) -> tuple[Message, ...]:
    """Return each kind of message once for each subject, with the figures of the first implicate that said it."""
    sets = _alike(dict(enumerate(messages_by_implicate)), by_subject=True)
    return tuple(dict.fromkeys(next(iter(messages.values())) for messages in sets))


def printable(text: str) -> str:
    """Escape the control characters of a text, such as line ends, which would otherwise act on the terminal."""
    unsafe = r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]"
    return re.sub(unsafe, lambda match: ascii(match[0])[1:-1], text)
