"""Finds labels that are probably one label, typed in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

# Shorter words, such as UK and US, differ by one letter on purpose.
_SHORTEST_MISTYPED = 5
# Joiners, fillers and selectors of variants, which Unicode does not class as format characters.
_BLANK_MARKS = re.compile("[\u034f\u115f\u1160\u3164\uffa0\ufe00-\ufe0f\U000e0100-\U000e01ef]")


def visible(label: str) -> str:
    """Without the characters that do not print, and with each accent joined to its letter.

    >>> visible("Re\\u00adtail\\u200d  Bank")
    'Retail Bank'
    """
    seen = (char for char in label if unicodedata.category(char) != "Cf")
    return " ".join(unicodedata.normalize("NFC", _BLANK_MARKS.sub("", "".join(seen))).split())


def label_key(label: str) -> str:
    """Equal for labels that a reader cannot tell apart, in any of Unicode's normal forms."""
    return visible(unicodedata.normalize("NFKC", label))


def similar_labels(labels: Iterable[str]) -> list[tuple[str, ...]]:
    """Groups that differ only in punctuation, in accents, or by one letter of a long word.

    >>> similar_labels(["Retail", "Retail.", "Line 1", "Line 2", "Trading", "Tradign"])
    [('Retail', 'Retail.'), ('Trading', 'Tradign')]
    """
    groups: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for label in labels:
        for key in _keys(label):
            groups[key][label] = None
    found = dict.fromkeys(tuple(group) for group in groups.values() if len(group) > 1)
    return [group for group in found if not any(set(group) < set(other) for other in found)]


def _keys(label: str) -> Iterator[str]:
    letters = unicodedata.normalize("NFKD", label[:200].casefold().replace("&", " and "))
    bare = "".join(char for char in letters if not unicodedata.combining(char))
    # The signs in "1.1", "A+" and "<5" carry meaning.
    words = re.findall(r"\d+(?:\W\d+)*|[^\W\d_]+|[+<>]", bare)
    yield "".join(words)
    for at, word in enumerate(words):
        for cut in range(len(word)) if len(word) >= _SHORTEST_MISTYPED and word.isalpha() else ():
            yield "".join([*words[:at], word[:cut], word[cut + 1 :], *words[at + 1 :]])
