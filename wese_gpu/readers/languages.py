"""This module knows the words for wave height, and for the parts of a date, in many languages."""

import re
import unicodedata

_UNDECOMPOSED = str.maketrans({"ø": "o", "ł": "l", "\u0131": "i", "æ": "ae", "ß": "ss"})


def _plain(text: str) -> str:
    """Return text without its accents, which exports often drop."""
    parts = unicodedata.normalize("NFKD", text.translate(_UNDECOMPOSED))
    return unicodedata.normalize("NFC", "".join(c for c in parts if not unicodedata.combining(c)))


def _any_of(*terms: str) -> re.Pattern[str]:
    return re.compile(_plain("|".join(terms)))


# These are sought in a name's letters, in lower case and with nothing between its words.
_SIGNIFICANT = _any_of(
    "signif", "유의", "有義", "有义", "有效", "示性", "merkitsev", "znaczn", "belirgin",
    "значительн", "σημαντικ", "značajn", "semnificativ", "oluline", "cónghĩa", "kennialda",
    "معنوي", "משמעותי",
)  # fmt: skip
_HEIGHT = _any_of("altura", "hauteur", "altezza", "alçada")
_WAVE_HEIGHT = _any_of(
    "파고", "波高", "浪高", "(altura|alçada).*(ola|oleaje|onda|onada)", "hauteur.*(vague|houle)",
    "altezza.*ond[ae]", "wellenh(ö|oe)he", "golfhoogte", "b(ø|oe)lgeh(ø|oe)[jy]de", "våghöjd",
    "aallonkorkeus", "ölduhæð", "wysokość.*fal", "dalgayüksekliğ", "высота.*волн", "ύψο.*κύμα",
    "tinggi.*gelombang", "visina.*val", "înălțime.*val", "lainekõrgus", "cao.*sóng", "kennialda",
    "ارتفاع.*موج", "גובה.*גל",
)  # fmt: skip
# These words mean another statistic, only a part of the sea, or something about the reading.
_OTHER = _any_of(
    "max", "maks", "макс", "μέγιστ", "최대", "最大", "最高", "suurin", "hoogste", "høyeste",
    "평균", "平均", "moyen", "medi[ao]", "mittel", "mittler", "middel", "medel", "gemiddeld",
    "średni", "ortalama", "средн", "rata", "110", "너울", "うねり", "涌浪", "風浪", "风浪", "fondo",
    "dünung", "deining", "dønning", "d[eou]v(i?ento|ent)", "period", "주기", "周期", "週期",
    "quali", "calidad", "kwaliteit", "품질", "品質", "medie", "keskmine", "lớnnhất", "trungbình",
    "أقصى", "متوسط", "מרבי", "מקסימ", "ממוצע",
)  # fmt: skip

# Whole names, in lower case.
DATE_PARTS = {
    "year": (
        "jahr", "jaar", "año", "ano", "anno", "année", "annee", "år", "vuosi", "rok", "год", "年",
        "년",
    ),
    "month": (
        "monat", "maand", "mes", "mês", "mese", "mois", "måned", "månad", "kk", "kuukausi",
        "miesiąc", "месяц", "月", "월",
    ),
    "day": (
        "tag", "dag", "día", "dia", "giorno", "jour", "pv", "päivä", "dzień", "день", "日", "일",
    ),
    "hour": (
        "stunde", "uur", "hora", "ora", "heure", "timme", "tunti", "godzina", "час", "時", "时",
        "시",
    ),
    "minute": ("minuut", "minuto", "minutt", "minut", "minuutti", "minuta", "минута", "分", "분"),
    "second": ("sekunde", "seconde", "segundo", "secondo", "sekund", "sekunda", "秒", "초"),
}  # fmt: skip


def names_wave_height(letters: str) -> bool:
    """Return whether a name means the waves' height, and no other statistic than Hs."""
    name = _plain(letters)
    is_height = _WAVE_HEIGHT.search(name) or (_HEIGHT.search(name) and _SIGNIFICANT.search(name))
    return bool(is_height) and not _OTHER.search(name)


def names_hs(letters: str) -> bool:
    """Return whether a name means the waves' height, and also says "significant"."""
    return names_wave_height(letters) and bool(_SIGNIFICANT.search(_plain(letters)))
