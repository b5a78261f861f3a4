"""Names compared in any case and with any punctuation."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def snake(name: str) -> str:
    """`newCases (Total)` as `new_cases_total`, with accents dropped from Latin letters."""
    plain = re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", name))
    plain = unicodedata.normalize("NFC", plain).replace("%", " percent ")
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", "_", plain)
    return re.sub(r"[\W_]+", "_", spaced.lower()).strip("_")


def key(name: str) -> str:
    return snake(name).replace("_", "")
