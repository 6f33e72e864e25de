"""Five ways of naming people, and the other ways in which each one's names are rightly written."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Literal

from undercount.simulation.generator.names import (
    FEMALE,
    MALE,
    NICKNAMES,
    SURNAMES,
    Vocabulary,
    words,
)

# From a forename, a surname and whether they are a woman's, to another writing of the two.
Variant = Callable[[str, str, bool], tuple[str, str]]


@dataclass(frozen=True)
class Naming:
    female: Vocabulary
    male: Vocabulary
    surnames: Vocabulary
    variants: tuple[Variant, ...]
    placeholder: tuple[str, str]  # the stock forename and surname of someone unidentified
    letters: str = ascii_lowercase  # that a slip of the hand may put in
    syllabic: bool = False  # a character is a syllable, and the surname comes first, unspaced
    lineage: Literal["family", "both_parents", "fathers"] = "family"  # what a surname holds
    partner_takes_name: float = 0.0
    middle_names: float = 0.0

    @property
    def order(self) -> tuple[str, str]:
        return ("surname", "forename") if self.syllabic else ("forename", "surname")


def _titled(man: str, woman: str) -> Variant:
    return lambda forename, surname, female: (f"{woman if female else man} {forename}", surname)


def _in_forename(pattern: str, replacement: str) -> Variant:
    return lambda forename, surname, _: (re.sub(pattern, replacement, forename), surname)


def _in_surname(pattern: str, replacement: str) -> Variant:
    return lambda forename, surname, _: (forename, re.sub(pattern, replacement, surname))


def _respelt(spellings: dict[str, str]) -> Variant:
    def respell(name: str) -> str:
        for pattern, replacement in spellings.items():
            name = re.sub(pattern, replacement, name)
        return name

    return lambda forename, surname, _: (respell(forename), respell(surname))


def _with_suffix(forename: str, surname: str, female: bool) -> tuple[str, str]:
    return forename, surname if female else f"{surname} Jr."


def _with_nickname(forename: str, surname: str, _: bool) -> tuple[str, str]:
    nickname = NICKNAMES.get(forename.partition(" ")[0])
    return f"{forename} ({nickname})" if nickname else forename, surname


_FORENAME_VARIANTS = (
    _in_forename(r" (\w)\w+", r" \1."),  # the middle name's initial
    _in_forename(r" .+", ""),  # no middle name
    _in_forename(r"\b(\w)\w+", r"\1."),  # initials alone
    _with_nickname,
)

_ENGLISH = Naming(
    FEMALE,
    MALE,
    SURNAMES,
    (*_FORENAME_VARIANTS, _titled("Mr", "Mrs"), _titled("Dr.", "Dr."), _with_suffix),
    ("John", "Doe"),
    partner_takes_name=0.7,
)

_SPANISH = Naming(
    replace(
        FEMALE,
        common=words(
            """María Carmen Ana Isabel Dolores Pilar Teresa Rosa Lucía Cristina Marta Elena Laura
            Mercedes Rosario Juana Paula Raquel Beatriz Sara Inés Julia Silvia Rocío Alba Sofía"""
        ),
    ),
    replace(
        MALE,
        common=words(
            """José Antonio Manuel Juan Francisco Luis Javier Miguel Carlos Jesús Ángel Pedro Rafael
            Pablo Fernando Jorge Alberto Sergio Diego Andrés Ramón Enrique Vicente Raúl Joaquín"""
        ),
    ),
    replace(
        SURNAMES,
        common=words(
            """García Rodríguez González Fernández López Martínez Sánchez Pérez Gómez Martín Jiménez
            Hernández Ruiz Díaz de_la_Cruz Moreno Muñoz Álvarez Romero del_Río Gutiérrez Alonso
            Navarro Torres de_León Domínguez Ramos Vázquez Gil Serrano de_la_Fuente Molina Ortega"""
        ),
        common_share=0.45,
        endings=words("ez ero ado illo ales eda osa ano ín eras"),
    ),
    (
        *_FORENAME_VARIANTS,
        _titled("Don", "Doña"),
        _in_surname(r" (del? (la )?)?\S+$", ""),  # the father's surname alone
        _in_surname(r"\bdel? (la )?", ""),  # no particles
    ),
    ("Fulano", "de Tal"),
    lineage="both_parents",
)

_ARABIC_LETTERS = "بتثجحخدذرزسشصضطظعغفقكلمنه"
_ARABIC_ROOT = (tuple(_ARABIC_LETTERS), words("- ا"), tuple("بتجحدرزسشصطعفقكلمن"), words("- ي و"))
_ARABIC = Naming(
    Vocabulary(
        words(
            """فاطمة مريم زينب عائشة سارة أمل هدى ليلى خديجة آمنة إيمان منى رنا سلمى نور أسماء
            سميرة حنان رقية نجوى هبة دعاء ياسمين وفاء سعاد جميلة لبنى إسراء آية بشرى"""
        ),
        0.8,
        words("مة لة رة نة دة بى مى"),
        100,
        _ARABIC_ROOT,
    ),
    Vocabulary(
        words(
            """محمد أحمد علي محمود عبد_الله حسن إبراهيم خالد مصطفى حسين عبد_الرحمن يوسف عمر إسماعيل
            سعيد عبد_العزيز صالح يحيى موسى سليمان عيسى حمزة عبد_الكريم أسامة طارق جمال سامي أيمن
            ياسر عثمان عبد_القادر ناصر فتحي أنس هاني وليد زكريا ماجد أمين فؤاد"""
        ),
        0.88,
        words("د ر ل م ن ف ب"),
        100,
        _ARABIC_ROOT,
        head_scale=2,
    ),
    Vocabulary(
        words(
            """المصري النجار الحداد الخطيب الشامي أبو_زيد العلي حمدان الأحمد سلامة منصور الحلبي
            عودة أبو_بكر البغدادي شاهين الصباغ جابر التميمي عطية القاضي درويش الأسعد خليفة"""
        ),
        0.25,
        words("دي ري لي مي ني اوي ان"),
        600,
        (words("ال ال -"), *_ARABIC_ROOT),
    ),
    (
        _respelt({"[أإآ]": "ا"}),  # alef without its hamza or madda
        _respelt({r"ة\b": "ه"}),  # ta marbuta as ha
        _respelt({r"ي\b": "ى"}),  # a final ya without its dots
        _respelt({r"ى\b": "ي"}),
        _respelt({r"\b(عبد|أبو) ": r"\1"}),  # "abd" and "abu" closed up
        _in_surname(r" (عبد )?\S+(?= (أبو \S+|\S+)$)", ""),  # no grandfather
        _titled("الحاج", "الحاجة"),
    ),
    ("فلان", "الفلاني"),
    _ARABIC_LETTERS,
    lineage="fathers",
)


def _syllabic(
    female: str, male: str, surnames: str, head_scale: float, placeholder: tuple[str, str]
) -> Naming:
    """Forenames of one syllable or two, and surnames of one, of which a few are very common."""

    def forenames(syllables: str) -> Vocabulary:
        return Vocabulary(tuple(syllables), 0.1, tuple(syllables), 300, (tuple(syllables),))

    return Naming(
        forenames(female),
        forenames(male),
        Vocabulary(tuple(surnames), 1, (), 1, (), head_scale),
        (_in_forename(r"(?<=\w)(?=\w)", " "),),  # a space between the syllables
        placeholder,
        female + male,
        syllabic=True,
    )


_CHINESE = _syllabic(
    "芳娜敏静丽艳娟霞秀英兰玉萍红梅琳雪婷慧莹颖洁倩燕珍凤云淑桂月欣怡佳雨思晓春小美文华",
    "伟强磊军洋勇杰涛明超刚平辉鹏飞建国志文华俊峰浩宇博海波斌龙成林东亮永德家子天晓金荣",
    "王李张刘陈杨黄赵吴周徐孙马朱胡郭何林高罗郑梁谢宋唐许韩邓冯曹彭曾肖田董潘袁蔡蒋余"
    "于杜叶程魏苏吕丁任卢姚沈钟姜崔谭陆范汪廖石金韦贾夏付方邹熊白孟秦邱侯江尹薛闫段雷",
    head_scale=4,  # the first surname is borne by 8%
    placeholder=("名氏", "无"),
)
_KOREAN = _syllabic(
    "지은서민수영미현윤정혜연희경하진유예숙자순주아선소채다나원빈",
    "민준현성영호지동우재진수훈상승정철태석용기종환도건규식원혁찬",
    "김이박최정강조윤장임한오서신권황안송전홍유고문양손배백허남심노하곽성차주우구민류",
    head_scale=1,  # the first surname is borne by 23%
    placeholder=("길동", "홍"),
)

NAMINGS = {
    "english": _ENGLISH,
    "spanish": _SPANISH,
    "arabic": _ARABIC,
    "chinese": _CHINESE,
    "korean": _KOREAN,
}
