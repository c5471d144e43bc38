"""Whether text that was read as Windows-1252 is plainly Western.

Nearly any bytes can be read that way: Czech "Přerov" comes out as "Pøerov". Statistics cannot tell so in a short file.
So a character that is another letter elsewhere passes only where a Western language would put it.
"""

import re

_LETTER = r"[^\W\d_]"
_CONSONANT = "[b-df-hj-np-tv-xz]"
_END = f"(?!{_LETTER})"

_PLACES = (
    # The same in the Central European and Turkish code pages.
    "[áâäçéëíîóôöúüß]",
    rf"à{_END}",
    rf"(?<={_CONSONANT}|i)(?<!ur)è(?:(?:[cdglmnrstvz]|qu|gu|ch|[bgtv]r|[cg]l)e(?:s|nt|ment)?|s){_END}",
    rf"(?<!{_LETTER})è(?= [a-z])|(?<=caff)è|(?<=cio)è",
    rf"(?<!i)(?<!kr)ê(?:(?:t|tr|m|ch|n)es?|ncias?){_END}|(?:(?<=voc)ê|(?<=[mu]|r)ês|(?<=for|arr|tér)êts?){_END}",
    rf"(?:(?<=\bcos)ì|(?<=uned|rted|oled|oved|nerd)ì|(?<=\bo)ù|(?<=\bpi)ù|(?<=\bper)ò|(?<=\bpu|\bci)ò){_END}",
    "(?<=[aeiouáéíóú])ñ[aeiouáéíóú]",
    "ã[oe]|õe|œ[ui]|(?<=o)ût|(?<=s)ûr|(?<=a)ï[fnstv]|(?<=o)ï[cd]|å(?![bp])",
    rf"(?<={_CONSONANT})(?!(?<=h)ø[bmt]|(?<=k)ø[mpt]|(?<=t)ø[mnpt])[øæ]{_CONSONANT}|(?<=[sd])ø{_END}",
    r"\bø(?:st|re?s)",
    "¦(?=[^¦§]{1,200}§)|¨NewGuid",  # The marks of AppXite's sequences.
    "[€\u2019\u2013\u2014…°§™]",
    rf"(?<!{_LETTER})[\xa0\u2018“”„•·\xd7«]|[\xa0\u2018“”•·\xd7©®]{_END}|(?<=[\xa0 .!?])»",
    rf"(?<!{_LETTER})[£¥½±]{_END}|(?<=m)[²³]{_END}|(?<=[0-9n.])[ºª]{_END}|(?<!{_LETTER})(?:µ[gms]\b|[¿¡](?-i:[A-Z]))",
)
_IN_PLACE = re.compile("|".join(_PLACES), re.IGNORECASE)
_WIDE = re.compile(r"[^\x00-\x7f]")
# Cyrillic, Greek and the like come out as words of nothing but accented letters.
_OTHER_SCRIPT = re.compile(rf"[À-ÿ]{{3}}|(?<!{_LETTER})(?:[À-ÿ]{{2}}|(?![àèé\xd7])[À-ÿ]){_END}", re.IGNORECASE)


def first_doubt(text: str) -> int | None:
    """Where the first character stands that is not plainly Western."""
    for each in _WIDE.finditer(text):
        if not _IN_PLACE.match(text, each.start()) or _OTHER_SCRIPT.match(text, each.start()):
            return each.start()
    return None
