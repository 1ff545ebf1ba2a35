"""Guesses the code page of a few names that are not in Unicode.

A recording has a dozen such bytes, which is too few for the libraries that judge prose: on short headers, chardet 7.7
and charset-normalizer 3.5 both take `José` or `°C` for another script. Here each page is charged for whatever its
languages would not write, and the cheapest is taken. The unit of cost is about one ordinary byte.
"""

from __future__ import annotations

import locale
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

WESTERN = "cp1252"
_SIGNS = "µ°²³±·×½€£§©®™–—‘’“”„«»…№\xa0"
_RARE, _ODD, _FOREIGN = 1.5, 3.0, 5.0
_OWN_PAGE = 4.0  # the lead of the page that this Windows computer uses
_WORD = re.compile(r"(?:[A-Za-z]|[^\x00-\x7f])+")
_CYRILLIC = "оеаинтсрвлкмдпуяыьгзбчйхі", "жшюцщэфъёїєґјљњћђў"
_GREEK = "αοιετσνηυρπκμλςωδγχθφάέίόύήώ", "βξζψϊϋ"
_HEBREW = "אבגדהוחיכלםמןנסעפקרשת", "זטךףץצ"
_ARABIC = "البتةدرسعفقكمنهويح", "ءآأؤإئثجخذزشصضطظغىپچژگ"


class _Page(NamedTuple):
    title: str
    prior: float
    cost: Callable[[list[str]], float]


def guess(lines: Iterable[bytes]) -> str:
    """The likeliest code page of some lines."""
    data, own = b"\n".join(lines), locale.getencoding()
    costs = {}
    for name, page in _PAGES.items():
        with suppress(UnicodeDecodeError):
            words = [word for word in dict.fromkeys(_WORD.findall(data.decode(name))) if not word.isascii()]
            costs[name] = page.prior + page.cost(words) - (_OWN_PAGE if name == own != WESTERN else 0.0)
    if re.fullmatch(r"cp\d{3,4}", own) and own not in _PAGES:
        return own
    return min(costs, key=costs.__getitem__)


def title(name: str) -> str:
    """A code page in words."""
    return f"{name} ({_PAGES[name].title})" if name in _PAGES else name


def has_letters(text: str) -> bool:
    """Whether text has more beyond ASCII than the signs of units, which most pages share."""
    return not all(sign.isascii() or sign in _SIGNS for sign in text)


def _latin(alphabets: str, words: list[str]) -> float:
    """Names in one list may be of several languages, but one language for all is likelier."""
    costs = [[_latin_word(word, alphabet) for word in words] for alphabet in alphabets.split()]
    mixed = sum(min(each) + 0.1 for each in zip(*costs, strict=True))
    return min(mixed, *map(sum, costs))


def _western(words: list[str]) -> float:
    return _latin(_WEST, words) + _ODD * sum(bool(_NOT_WESTERN.search(word)) for word in words)


def _latin_word(word: str, alphabet: str) -> float:
    cost = _misplaced(word)
    for sign in word:
        if not sign.isascii():
            cost += 1.0 if sign.lower() in alphabet or sign in alphabet + _SIGNS else _FOREIGN
    accents = [len(run) for run in re.findall(r"[^\x00-\x7f]+", word)]
    if len(word) > 1 and accents == [len(word)]:
        return cost + len(word)
    return cost + sum(_RARE * (length - 2) for length in accents if length > 2)


def _other_script(letters: tuple[str, str], words: list[str]) -> float:
    common, rare = letters
    cost = sum(map(_misplaced, words))
    for word in words:
        for sign in word:
            if sign.lower() in common or sign in _SIGNS:
                cost += 1.0
            elif not sign.isascii():
                cost += _RARE if sign.lower() in rare else _FOREIGN
        cost += _ODD * sum(a.isascii() != b.isascii() and has_letters(a + b) for a, b in pairwise(word))
    return cost


def _misplaced(word: str) -> float:
    """The cost of capitals, and of signs, within a word."""
    cost = 0.0
    for index, (before, sign) in enumerate(pairwise(word)):
        if (before + sign).isascii():
            continue
        if before.islower() and sign.isupper() and before != "µ":
            cost += _ODD
        elif index and before.isupper() and sign.islower() and word[index - 1].isupper():
            cost += _RARE
        elif (sign in _SIGNS and sign not in "’–\xa0²³" and before.isalpha() and has_letters(word)) or (
            before in "²³±½£§©®×«»·" and sign.isalpha()
        ):
            cost += _ODD
    return cost


def _two_byte(name: str, common: range, each: float, words: list[str]) -> float:
    """These pages keep the characters in daily use together: `common` is their range of codes."""
    cost = 0.0
    for word in words:
        for sign in word:
            code = sign.encode(name, "replace")
            if len(code) == 1:
                cost += 0.0 if sign.isascii() else 1.6  # half-width katakana
            elif unicodedata.category(sign)[0] in "PZN" or int.from_bytes(code) in common:
                # GBK and the Korean page were extended with rare characters, whose second byte is low.
                cost += _FOREIGN if name in ("gbk", "cp949") and code[1] <= 0xA0 else each
            else:
                cost += _ODD if name == "cp932" else _FOREIGN
        cost += _RARE * sum(a.isascii() != b.isascii() for a, b in pairwise(word))
    return cost


_WEST = "äöüß àâçéèêëîïôùûœ áéíóúñü ãõáàâçéêíóôúºª àèéìòù åäöé æøåé"
# What the letters of the Baltic and the Central European page look like, if they are read as Western.
_NOT_WESTERN = re.compile(r"\wç(?![aouãõ])|\w[âîï]$|[âî][jks]|œ(?![uid])|ñ(?![aeiouáéíóú])")
_PAGES = {
    WESTERN: _Page("Western", 0.0, _western),
    "cp1251": _Page("Cyrillic", 0.3, partial(_other_script, _CYRILLIC)),
    "cp1257": _Page("Baltic", 0.5, partial(_latin, "āčēģīķļņšūž ąčęėįšųūž äöõüšž")),
    "cp1250": _Page("Central European", 0.6, partial(_latin, "ąćęłńóśźż áčďéěíňóřšťúůýžľôä áéíóöőúüű čćđšž ăâîşţ")),
    "cp1254": _Page("Turkish", 0.7, partial(_latin, "çğıİöşü")),
    "cp932": _Page("Japanese", 0.3, partial(_two_byte, "cp932", range(0x8140, 0x9873), 1.6)),
    "gbk": _Page("Simplified Chinese", 0.2, partial(_two_byte, "gbk", range(0xB0A1, 0xD7FA), 1.9)),
    "cp950": _Page("Traditional Chinese", 0.6, partial(_two_byte, "cp950", range(0xA440, 0xC67F), 2.0)),
    "cp949": _Page("Korean", 1.9, partial(_two_byte, "cp949", range(0xB0A1, 0xC8FF), 1.6)),
    "cp1253": _Page("Greek", 1.0, partial(_other_script, _GREEK)),
    "cp1255": _Page("Hebrew", 2.0, partial(_other_script, _HEBREW)),
    "cp1256": _Page("Arabic", 2.0, partial(_other_script, _ARABIC)),
    "cp866": _Page("Cyrillic, DOS", 2.0, partial(_other_script, _CYRILLIC)),
    "koi8_r": _Page("Cyrillic, KOI8", 2.0, partial(_other_script, _CYRILLIC)),
}
