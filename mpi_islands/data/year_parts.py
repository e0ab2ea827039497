"""The names of months, quarters and weeks, as they head a column or label a row."""

import difflib
import re
from collections.abc import Sequence

from .cells import MONTHS

_OTHER_MONTHS = (
    "januar februar märz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTH_NUMBERS = {
    month[:length]: number
    for language in (MONTHS, *map(str.split, _OTHER_MONTHS))
    for number, month in enumerate(language, 1)
    for length in (3, 4, None)
    if month[:length] != "jui"
}
_MONTH_NUMBERS |= {"mrz": 3, "mrt": 3}
_WITH_A_NOTE = re.compile(r"([^\W\d]+)\.?( ?[*†‡]+| ?\([^()\d]*\)|[ -]\d{4}| prov(isional|\.)?)?")
_FOOTNOTE = re.compile(r" ?[*†‡]+$|\.$")
_NUMBERED = {
    "quarter": re.compile(r"(?:q|qtr|quarter)[ _]?0?(\d)"),
    "week": re.compile(r"(?:w|wk|kw|week|woche|semana|semaine)[ _]?(\d\d?)(?:[/-]53)?"),
    "month": re.compile(r"m(?:onth[ _]?|(?=\d\d))(\d\d?)"),
    "": re.compile(r"0*(\d\d?)(?:\.0+)?"),
}
NUMBERED_KINDS = tuple(_NUMBERED)  # the last is for bare numbers
NAMED_TOTAL = re.compile(
    r"(ann|annual|year|yearly|total|all|sum|mean|average|avg|ytd|gesamt|summe|jahr)\b.{0,20}|jj00"
)


def number_of(kind: str, label: str) -> int | None:
    """The 5 of `Week 5`."""
    found = _NUMBERED[kind].fullmatch(_FOOTNOTE.sub("", label.lower()))
    return int(found[1]) if found else None


def month_named(label: str) -> int | None:
    """Its number from 1, in any of several languages. It may have a note, or a slip as `Febuary` has."""
    found = _WITH_A_NOTE.fullmatch(label.lower())
    if not found or len(word := found[1]) < 3:
        return None
    if NAMED_TOTAL.fullmatch((found[2] or "").strip(" ()")):
        return None
    if word in _MONTH_NUMBERS:
        return _MONTH_NUMBERS[word]
    for number, month in enumerate(MONTHS, 1):
        is_long = month[:3] == word[:3] and len(month) > 5
        if month.startswith(word) or (is_long and difflib.get_close_matches(word, [month], cutoff=0.85)):
            return number
    return None


def months_in_turn(labels: Sequence[str]) -> list[int | None]:
    """For distinct labels in their order. An unknown word is a month if it fills a gap in a run of known ones."""
    months = [month_named(label) for label in labels]
    known = [k for k, month in enumerate(months) if month]
    if len(known) < max(3, len(labels) / 2) or len(labels) > 12:
        return months
    are_words = [label.isalpha() and not NAMED_TOTAL.fullmatch(label.lower()) for label in labels]
    if not all(month or is_word for month, is_word in zip(months, are_words, strict=True)):
        return months
    first = known[0]
    for step in 1, -1:
        run: list[int | None] = [
            ((months[first] or 0) - 1 + step * (k - first)) % 12 + 1 for k in range(len(labels))
        ]
        # At either end a total may stand, so there the word must at least begin as its month does.
        ends_fit = all(months[k] or labels[k][0].lower() == MONTHS[(run[k] or 0) - 1][0] for k in (0, -1))
        if ends_fit and all(run[k] == months[k] for k in known):
            return run
    return months


def months_of(cells: Sequence[str]) -> list[int | None]:
    """For each cell of a column."""
    labels = list(dict.fromkeys(cells))
    by_label = dict(zip(labels, months_in_turn(labels), strict=True))
    return [by_label[cell] for cell in cells]
