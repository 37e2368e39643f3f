"""Which encoding a model or a data file was saved in."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Code pages of Latin letters, commonest first, with the alphabets of the languages they serve.
_WESTERN = ("äöüß", "àâçéèêëîïôùûüœ", "áéíóúñüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöé", "æøåé")
_ALPHABETS = {
    "cp1252": ("".join(_WESTERN) + "ðþýšž",),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäôľĺŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp850": ("".join(_WESTERN),),
    "mac_roman": ("".join(_WESTERN),),
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
SIGNS = "€£¥¢°µ±×§©®™…–—‘’“”„«»·\u00a0"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# `m³` in the Western page is the Polish `mł`, which is no word.
_UNIT = re.compile(rb"[ck]?m[\xb2\xb3]")
_SAMPLE = 100_000
CODE_PAGES = (*_ALPHABETS, *_OTHER_SCRIPTS)


def marked_codec(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def wide_codec(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero bytes beside its digits and delimiters."""
    head = data[:4000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(2, len(head) / 16) or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def code_page(data: bytes) -> str:
    """The one that fits best, for bytes that are not UTF-8."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:2000])[:_SAMPLE]
    words = {word for word in _WORD.findall(sample) if not word.isascii()}
    words = {word for word in words if not _UNIT.fullmatch(word)}
    # In other scripts, whole words lie outside ASCII.
    foreign = sum(bool(re.search(rb"[\x80-\xff]{4}|^[\x80-\xff]{2,}$", word)) for word in words)
    western = not _oddities(words, "cp1252") and not any(
        len(word) > 3 and min(word) > 127 for word in words
    )
    if 3 * foreign > len(words) and not western:
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=["cp1252", *_OTHER_SCRIPTS]).best():
            return best.encoding
    return min(_ALPHABETS, key=lambda page: _oddities(words, page))


def _oddities(words: set[bytes], page: str) -> int:
    """How many characters would be out of place, if the words were in this code page."""
    texts = [word.decode(page, "replace") for word in words]
    # Capitals and signs do not stand between small letters.
    inside = re.compile(r"(?<=[a-z])[^\0-\x7f’–—\u00a0](?=[a-z])|(?<=[a-z]{2})[^\W\0-\x7f]$")
    misplaced = sum(not letter.islower() for text in texts for letter in inside.findall(text))
    letters = [letter for text in texts for letter in text if not letter.isascii()]
    letters += [text[0] + "?" for text in texts if re.match("[£¥¢][a-z\x80-\uffff]{2}", text)]
    return misplaced + min(
        sum(letter not in known for letter in letters)
        for known in (set(alphabet + alphabet.upper() + SIGNS) for alphabet in _ALPHABETS[page])
    )
