"""The names of the months, in the languages that exports commonly use."""

from collections import defaultdict
from functools import cache

from undercount.readers.words import fold

_NAMES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari maret april maj juni juli agustus september oktober november desember",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "يناير فبراير مارس أبريل مايو يونيو يوليو أغسطس سبتمبر أكتوبر نوفمبر ديسمبر",
    "มกราคม กุมภาพันธ์ มีนาคม เมษายน พฤษภาคม มิถุนายน กรกฎาคม สิงหาคม กันยายน ตุลาคม พฤศจิกายน ธันวาคม",
)
_THAI_SHORT = "ม.ค. ก.พ. มี.ค. เม.ย. พ.ค. มิ.ย. ก.ค. ส.ค. ก.ย. ต.ค. พ.ย. ธ.ค."
_SHORT = {"mrz": 3, "mrt": 3, "maerz": 3} | {
    fold(name): number for number, name in enumerate(_THAI_SHORT.split(), start=1)
}
_ETHIOPIAN = (
    "መስከረም ጥቅምት ኅዳር ታኅሣሥ ጥር የካቲት መጋቢት ሚያዝያ ግንቦት ሰኔ ሐምሌ ነሐሴ ጳጉሜ",
    "መስከረም ጥቅምት ህዳር ታህሳስ ጥር የካቲት መጋቢት ሚያዚያ ግንቦት ሰኔ ሀምሌ ነሀሴ ጳጉሜን",
    "meskerem tikimt hidar tahsas tir yekatit megabit miazia ginbot sene hamle nehase pagume",
    "meskerem tekemt hedar tahesas ter yekatit megabit miyazya genbot sene hamle nehasse pagumen",
)


@cache
def _months_by_start() -> dict[str, int]:
    months = defaultdict(set)
    for language in _NAMES:
        for number, name in enumerate(map(fold, language.split()), start=1):
            for length in range(3, len(name) + 1):
                months[name[:length]].add(number)
    return {start: found.pop() for start, found in months.items() if len(found) == 1} | _SHORT


def month_number(word: str) -> int | None:
    """The month that a name, or its first three letters or more, stands for."""
    return _months_by_start().get(fold(word))


def ethiopian_month(word: str) -> int | None:
    for spelling in map(str.split, _ETHIOPIAN):
        if word.casefold() in spelling:
            return spelling.index(word.casefold()) + 1
    return None
