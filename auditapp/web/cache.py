"""Keeps checked answers for as long as nothing at all is written to the database."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

Answer = TypeVar("Answer")
_MOST_ENTRIES = 32


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    answers: list[Any] = field(default_factory=list)


class Cache:
    def __init__(self) -> None:
        self._lock, self._stamp = threading.Lock(), object()
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()

    def get(self, stamp: object, key: Hashable, compute: Callable[[], Answer]) -> Answer:
        """`stamp` is the database's, from before `compute`. Many who ask at once share the work."""
        with self._lock:
            if stamp != self._stamp:
                self._stamp, self._entries = stamp, OrderedDict()
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
            if len(self._entries) > _MOST_ENTRIES:
                self._entries.popitem(last=False)
        with entry.lock:
            if not entry.answers:
                entry.answers.append(compute())
            answer: Answer = entry.answers[0]
        return answer
