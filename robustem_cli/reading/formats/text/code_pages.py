"""Which legacy encoding a text is in, judged by the few words among its digits."""

import re
import unicodedata
from itertools import islice

# Words enough for any language to show, and few enough to take milliseconds.
_MOST_WORDS = 1000
# In bytes: more than a sentence without spaces.
_LONGEST_WORD = 2000
# Five names or so. Beyond that the detector tells Chinese from Japanese.
_FEW_BYTES = 32
# Bytes below "@" are no part of a two-byte character, so they part words whatever the encoding.
_WORD = re.compile(rb"(?<![@-\xff])[@-\x7f]*+[\x80-\xff][@-\xff]*")
# What other code pages look like when they are read as cp1252.
_NOT_WESTERN = re.compile(
    r"""
    \ufffd | [^\x00-\x7f]{3} | [À-ÖØ-öø-ÿ]{2}(?<![A-Za-z]..)(?![A-Za-z])  # another script
    | [ƒˆ˜¤¦¨¬¸Ÿ] | [†‡‹›][A-Za-z]             # signs that nobody types
    | [³¹¾¼¶][a-zà-ÿ] | [a-zà-ÿ]{2}[¿¾¯¼]         # Central European letters, which become signs
    | [£¥¯](?![bkm])[a-zà-ÿ¹] | [A-Za-z][¿±](?!s[de])[a-zà-ÿ]   # but not £m, ¿qué or mean±sd
    | ñ(?![aeiouáéíóú]) | œ(?![iuds]|li|t[au]) | ê(?=[bdgkz]|s[tz]|c[iez])   # Polish ń, ś, ć and ę
    | õ(?!e) | Õ(?!E) | û(?![clmnprtv]|$)        # Hungarian ő and ű
    | [ýþðÝÞÐ]                                 # Turkish ı, ş and ğ
    | ì[a-z] | [èÈ][aeiouáí] | ø[áí] | [aeiouP]ø[aei]   # Czech ě, č and ř
    """,
    re.VERBOSE,
)
# Words that are no evidence against cp1252, though their õ, ð or þ is ő, ğ or ş elsewhere.
_NORTHERN = re.compile(
    r"""
    (?!.*õ[^aeiou]?$)[abd-pr-võäöüšž_]*      # Estonian has no c, y or z, and no õ in its endings
    | (?!ð|.*(?:ð(?:l[au]|d|$)|oð[aru])|uð)     # Icelandic, but not Turkish oğlu, doğan or dağ
      (?:þ[orvj]|þing)?[abd-pr-vxyðö_]*
    | (?=.*[ðþ])(?=.*[áéíóúæø])(?!ð|.*iæ$)[a-zðþöáéíóúæøý_]*  # Turkish lacks these vowels; iæ is Croatian ić
    """,
    re.VERBOSE,
)
# Korean syllables as their three letters, without the doubled consonants and rarest vowels. Names and column
# titles seldom have those, but half of all Chinese characters do when they are read as Korean.
_PLAIN_KOREAN = re.compile(
    "(?:[\u1100\u1102\u1103\u1105-\u1107\u1109\u110b\u110c\u110e-\u1112]"
    "[\u1161-\u1163\u1165-\u116a\u116c-\u116f\u1171-\u1175]"
    "[\u11a8\u11ab\u11af\u11b7\u11b8\u11bc]?|[\x00-\x7f])*"
)
# The detector confuses these languages when it has only a few names. Their alphabets tell them apart.
_ALPHABETS = (
    ("cp1250", "ąćęłńóśźż"),
    ("iso8859-2", "ąćęłńóśźż"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1254", "âçğıİîöşûü"),
    ("cp1250", "áčďéěíňóřšťúůýž"),
    ("cp1250", "čćđšž"),
    ("cp1252", "áðéíóúýþæöø"),
)
# Units and punctuation stand beside words of any language.
_SIGNS = "°µ±²§–’„“”€"
# The detector's names stand for these supersets, which is what Windows writes.
_CODECS = {"shift_jis": "cp932", "euc-kr": "cp949", "gbk": "gb18030", "big5": "cp950", "ibm866": "cp866"}


def guess_encoding(text: bytes, warnings: list[str]) -> str:
    decoded = text.decode(errors="replace")
    broken = decoded.count("\ufffd")
    # Mostly sound UTF-8 is damaged UTF-8: a code page would garble its good names too.
    if not broken or len(re.findall(r"[^\x00-\x7f]", decoded)) > 3 * broken:
        return "utf-8"
    foreign = [word[:_LONGEST_WORD] for word in islice(dict.fromkeys(_WORD.findall(text)), _MOST_WORDS)]
    encoding = _code_page(b" ".join(foreign) + b" ", text)
    example = foreign[0].decode(encoding, "replace")[:40]
    warnings.append(f"not UTF-8, so read as {encoding}; if {example!r} looks wrong, give --encoding")
    return encoding


def _code_page(words: bytes, text: bytes) -> str:
    # Any detector is unreliable on a few accents, where the commonest code page is the better bet.
    western = words.decode("cp1252", "replace").split(" ")
    if not any(_NOT_WESTERN.search(word) and not _NORTHERN.fullmatch(word.lower()) for word in western):
        return "cp1252"
    if _is_korean(words, text):
        return "cp949"
    spelled = (encoding for encoding, letters in _ALPHABETS if _is_spelled(words, encoding, letters))
    return next(spelled, None) or _detect(words)


def _is_korean(words: bytes, text: bytes) -> bool:
    """Korean shares its bytes with half of Chinese, and the detector knows only its common words."""
    if not re.fullmatch(rb"(?:[\x00-\x7f]|[\xb0-\xc8][\xa1-\xfe])*", words):
        return False
    spaced = re.search(rb"[\xa1-\xfe] [\xb0-\xc8]", text)  # Chinese has no spaces between its words
    return bool(spaced or _PLAIN_KOREAN.fullmatch(unicodedata.normalize("NFD", words.decode("cp949"))))


def _is_spelled(words: bytes, encoding: str, letters: str) -> bool:
    text = words.decode(encoding, "replace")
    known = re.fullmatch(rf"[\x00-\x7f{letters}{letters.upper()}{_SIGNS}]*", text)
    # In Turkish, ğ follows a single vowel.
    return bool(known and re.search("[A-Za-z]", text) and not re.search("(?:[fglmr]|[aeiou]{2})ğ", text))


def _detect(words: bytes) -> str:
    from chardetng_py import detect

    def ask(region: bytes | None) -> str:
        name = detect(words, tld=region).lower()
        return _CODECS.get(name, name.replace("windows-", "cp"))

    # From a word or two it can make a jumble of signs. Told a region, it answers with that one's encoding
    # if the bytes allow it.
    guesses = [ask(region) for region in (None, b"jp", b"cn", b"kr")]
    if guesses[0] == "euc-jp" and len(words) < _FEW_BYTES and not re.search(rb"[\xa4\xa5][\xa1-\xf6]", words):
        guesses[0] = ask(b"cn")  # a few characters without kana fit both, and Chinese files are far commoner
    return next((guess for guess in guesses if not _is_jumble(words.decode(guess, "replace"))), guesses[0])


def _is_jumble(text: str) -> bool:
    """Whether a word without ASCII letters mixes signs with the letters of an alphabet."""
    foreign = (word for word in text.split() if len(word) > 2 and not re.search("[A-Za-z]{2}", word))
    return any(re.search(r"[À-ÖØ-öø-ž]", word) and not word.isalpha() for word in foreign)
