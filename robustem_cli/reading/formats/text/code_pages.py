"""Which legacy encoding a text is in, judged by the few words among its digits."""

import re
from itertools import islice

# Words enough for any language to show, and few enough to take milliseconds.
_MOST_WORDS = 1000
# In bytes: more than a sentence without spaces.
_LONGEST_WORD = 2000
# Bytes below "@" are no part of a two-byte character, so they part words whatever the encoding.
_WORD = re.compile(rb"(?<![@-\xff])[@-\x7f]*+[\x80-\xff][@-\xff]*")
# What other code pages look like when they are read as cp1252.
_NOT_WESTERN = re.compile(
    r"""
    \ufffd | [^\x00-\x7f]{3} | [À-ÖØ-öø-ÿ]{2}(?<![A-Za-z]..)(?![A-Za-z])  # another script
    | [ƒ†‡ˆ‹˜›¤¦¨¬¸Ÿ]                          # signs that nobody types
    | [³¹¿¾¥£¯¼±¶][a-zà-ÿ] | [a-zà-ÿ]{2}[¹¿¾¥£¯¼]  # Central European letters, which become signs
    | ñ(?![aeiouáéíóú]) | œ(?![iu]) | ê(?=[bdgkz]|s[tz]|c[iez])   # Polish ń, ś, ć and ę
    | õ(?!e) | Õ(?!E) | û(?![clmnprtv])          # Hungarian ő and ű
    | [ýþðÝÞÐ]                                 # Turkish ı, ş and ğ
    | ì(?=\w) | [èÈ][aeiouáí] | ø[aiáí]           # Czech ě, č and ř
    """,
    re.VERBOSE,
)
# The detector takes a few names in these languages for Western ones. Their alphabets tell them apart.
_ALPHABETS = (
    ("cp1250", "ąćęłńóśźż"),
    ("iso8859-2", "ąćęłńóśźż"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1254", "âçğıİîöşûü"),
    ("cp1250", "áčďéěíňóřšťúůýž"),
)
# Units and punctuation stand beside words of any language.
_SIGNS = "°µ±²§–’„“”€"
# The detector's names stand for these supersets, which is what Windows writes.
_CODECS = {"shift_jis": "cp932", "euc-kr": "cp949", "gbk": "gb18030", "big5": "cp950", "ibm866": "cp866"}


def _foreign_words(text: bytes) -> list[bytes]:
    """The first distinct words that are not ASCII."""
    return [word[:_LONGEST_WORD] for word in islice(dict.fromkeys(_WORD.findall(text)), _MOST_WORDS)]


def guess_encoding(text: bytes) -> str:
    decoded = text.decode(errors="replace")
    broken = decoded.count("\ufffd")
    # Mostly sound UTF-8 is damaged UTF-8: a code page would garble its good names too.
    if not broken or len(re.findall(r"[^\x00-\x7f]", decoded)) > 3 * broken:
        return "utf-8"
    words = b" ".join(_foreign_words(text)) + b" "
    # Any detector is unreliable on a few accents, where the commonest code page is the better bet.
    if not _NOT_WESTERN.search(words.decode("cp1252", "replace")):
        return "cp1252"
    spelled = (encoding for encoding, letters in _ALPHABETS if _is_spelled(words, encoding, letters))
    return next(spelled, None) or _detect(words)


def guess_warning(text: bytes, encoding: str) -> str:
    example = _foreign_words(text)[0].decode(encoding, "replace")[:40]
    return f"not UTF-8, so read as {encoding}; if {example!r} looks wrong, give --encoding"


def _is_spelled(words: bytes, encoding: str, letters: str) -> bool:
    text = words.decode(encoding, "replace")
    known = re.fullmatch(rf"[\x00-\x7f{letters}{letters.upper()}{_SIGNS}]*", text)
    return bool(known and re.search("[A-Za-z]", text))


def _detect(words: bytes) -> str:
    from chardetng_py import detect

    def ask(region: bytes | None) -> str:
        name = detect(words, tld=region).lower()
        return _CODECS.get(name, name.replace("windows-", "cp"))

    # From a word or two it can make a jumble of signs. Told a region, it answers with that one's encoding
    # if the bytes allow it.
    guesses = [ask(region) for region in (None, b"jp", b"cn", b"kr")]
    return next((guess for guess in guesses if not _is_jumble(words.decode(guess, "replace"))), guesses[0])


def _is_jumble(text: str) -> bool:
    """Whether a word without ASCII letters mixes signs with the letters of an alphabet."""
    foreign = (word for word in text.split() if len(word) > 2 and not re.search("[A-Za-z]{2}", word))
    return any(re.search(r"[À-ÖØ-öø-ž]", word) and not word.isalpha() for word in foreign)
