"""Bytes to text with `\\n` line ends."""

import codecs
import re

from scmdsl.diagnostics import Diagnostic, ModelError, Source, Span, error, note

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
_SIGNS = "€£¥¢°µ±×§©®™…–—‘’“”„«»·\u00a0"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_SAMPLE = 100_000
_SAVE_AS = "save the file as `CSV UTF-8`"


def decode(data: bytes, name: str) -> tuple[Source, list[Diagnostic]]:
    declared = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = declared or _wide_codec(data) or "utf-8"
    try:
        return _source(data.decode(codec), name), []
    except UnicodeDecodeError as failure:
        if declared or codec != "utf-8" or _is_mostly_utf8(data):
            raise _damaged(data, codec, failure.start, name) from None
    if b"\0" in data and _CONTROL.search(data.decode("latin-1")):
        raise _not_text(name)
    page = _code_page(data)
    source = _source(data.decode(page, "replace"), name)
    return source, _assumption(source, page)


def _source(text: str, name: str) -> Source:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        # Fixed-width exports pad their texts with zeros; a binary file has other controls too.
        if _CONTROL.search(text):
            raise _not_text(name)
        text = text.replace("\0", "")
    return Source(name, text)


def _not_text(name: str) -> ModelError:
    span = Span(Source(name), 1, 1, 1, 1)
    return error("not-a-table", f"`{name}` is not a text file", span, _SAVE_AS + " or as xlsx")


def _wide_codec(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero bytes beside its digits and delimiters."""
    head = data[:4000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(2, len(head) / 16) or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def _damaged(data: bytes, codec: str, at: int, name: str) -> ModelError:
    before = _source(data[:at].decode(codec, "replace"), name).text
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    span = Span(_source(data.decode(codec, "replace"), name), line, column, line, column + 1)
    message = f"`{name}` is {codec.upper()} text, but this character is not"
    return error("bad-encoding", message, span, f"type the character again and {_SAVE_AS}")


def _code_page(data: bytes) -> str:
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:2000])[:_SAMPLE]
    words = {word for word in _WORD.findall(sample) if not word.isascii()}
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
        for known in (set(alphabet + alphabet.upper() + _SIGNS) for alphabet in _ALPHABETS[page])
    )


def _assumption(source: Source, page: str) -> list[Diagnostic]:
    """Signs such as `€` are the same in most code pages; letters are not."""
    found = re.search(rf"[^\0-\x7f{_SIGNS}]", source.text)
    if not found:
        return []
    start = source.text.rfind("\n", 0, found.start()) + 1
    line, column = source.text.count("\n", 0, start) + 1, found.start() - start + 1
    before = re.split(r"\W", source.text[max(start, found.start() - 20) : found.start()])[-1]
    after = re.split(r"\W", source.text[found.end() : found.end() + 20])[0]
    return [
        note(
            "code-page-assumed",
            f"`{source.name}` is not UTF-8, so it is read as {page.replace('cp', 'code page ')}, "
            f"which gives `{before}{found[0]}{after}`",
            Span(source, line, column, line, column + 1),
            f"if that is misspelt, {_SAVE_AS}",
        )
    ]
