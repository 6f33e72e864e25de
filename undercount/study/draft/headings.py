"""What a column's heading suggests that it holds, in the commoner languages of official data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from undercount.readers.words import fold, words_of

Topic = Literal[
    "personal number", "truth", "erroneous weight", "area weight", "weight", "body", "head",
    "household", "line", "design stratum", "cluster", "erroneous", "out of scope", "imputed",
    "mover", "paperwork", "id", "day", "month", "year", "born", "age", "sex", "postcode", "address",
    "birthplace", "place", "middle name", "surname", "forename", "name",
]  # fmt: skip

# The first topic that fits is taken. A term fits if it is a word of the heading, or several words
# run together. Terms that end in * also fit as the start of the heading or of a word.
_TERMS: dict[Topic, str] = {
    "personal number": "ssn nin nino nid nhs* nationalid* nationalinsurance* socialsecurity* dni "
    "cedula curp cpf rut bsn pesel passport* nrc aadha* phone* telephone* telefon* mobile email",
    "truth": "truth groundtruth entity* trueid truematch truelink trueperson matchid linkid gold",
    "erroneous weight": "erroneousweight erroneouswt checkweight checkwt esampleweight esamplewt "
    "eweight",
    "area weight": "areaweight areawt eaweight eawt psuweight psuwt clusterweight clusterwt "
    "firststageweight stage1weight",
    "body": "kg kilo* lb lbs bodyweight birthweight",
    "weight": "weight* wt wgt pweight poids ponder* peso gewicht* factordeexpansion fexp الوزن",
    "head": "hoh head relationship relation parentesco chef jefe",
    "household": "household* hh hid hhid hhno hhnum* hhkey dwelling* menage* hogar* vivienda "
    "haushalt* domicilio familia famiglia huishoud* familyid familyno kaya الأسرة",
    "line": "line lineno pno pnum pernum personno personnumber rownumber unnamed",
    "design stratum": "stratum strata strate estrato schicht",
    "cluster": "cluster* psu ea eaid enumerationarea grappe conglomerado upm",
    "erroneous": "erroneous*",
    "out of scope": "outofscope",
    "imputed": "imput* filledin substitut*",
    "mover": "mover* movestatus",
    "paperwork": "interview* enumerator* timestamp created* updated* source batch",
    "postcode": "postcode postal* zip* pc plz postleitzahl cp cep cap codepostal",
    "day": "day dd jour dia tag giorno dag geburtstag",
    "month": "month mon mm mob mois mes monat mese maand geburtsmonat birthmonth",
    "year": "year yr yyyy yob annee ano anio jahr anno jaar geburtsjahr birthyear geboortejaar",
    "birthplace": "birthplace placeofbirth birthcity birthtown birthstate birthcountry "
    "birthdistrict birthregion birthprovince countryofbirth lieudenaissance lugardenacimiento "
    "geburtsort مكانالميلاد مكانالولادة 出生地",
    "place": "village town city district region province county municipality commune ville ciudad "
    "municipio ort wohnort stadt place lieu lugar ward state country "
    "provincia departamento governorate المحافظة",
    "born": "dob born birth* dateofbirth naissance ddn nacimiento fechanac* nascimento nascita "
    "geburt* gebdat* geboorte* датарождения الميلاد الولادة 出生* 生年月日 생년월일",
    "age": "age edad idade alter eta leeftijd возраст العمر 年龄 年齢 나이",
    "sex": "sex gender sexe sexo genero geschlecht sesso geslacht plec kon cinsiyet jinsia пол "
    "الجنس 性别 性別 성별",
    "address": "address* addr street* adresse rue direccion calle endereco rua strasse anschrift "
    "indirizzo adres straat адрес",
    "middle name": "middle* othernames secondname отчество",
    "surname": "surname* lastname lname familyname last nom apellido* sobrenome apelido nachname "
    "familienname cognome achternaam nazwisko soyad* фамилия",
    "forename": "forename* firstname* fname given* first prenom* nombre* nome vorname* voornaam "
    "imie имя",
    "name": "name fullname pername naam jina الاسم 姓名 氏名 성명",
    "id": "id uid uuid guid recid recordid personid pid key serial* record ref reference index "
    "identifier identifiant identificador folio lfd row rowid caseid",
}

OWN_TO_A_LIST: tuple[Topic, ...] = (
    "household", "line", "weight", "area weight", "erroneous weight", "design stratum",
    "erroneous", "out of scope", "imputed", "mover", "paperwork",
)  # fmt: skip
NAMES: tuple[Topic, ...] = ("forename", "middle name", "surname", "name")
BIRTHS: tuple[Topic, ...] = ("born", "year", "age")
PERSONAL: tuple[Topic, ...] = (*NAMES, "born", "age", "sex", "address", "postcode")


# A flag headed "age_imputed" is about one answer, and not about the whole person.
_OF_A_WHOLE_PERSON = "is was whole person record flag status case filled in"


def is_about_whole_person(heading: str) -> bool:
    others = set(words_of(heading)) - set(_OF_A_WHOLE_PERSON.split())
    return all(topic_of(word) == "imputed" for word in others)


def evident(headings: Sequence[str]) -> list[str]:
    """Those that are no person's values: they are understood, or numbered in a series like Q1."""
    stems = [re.sub(r"\d+", "0", heading) for heading in headings]
    series = {stem for stem, n in Counter(stems).items() if n > 1 and re.match(r"[^\W\d].*0", stem)}
    return [h for h, stem in zip(headings, stems, strict=True) if stem in series or topic_of(h)]


def topic_of(heading: str) -> Topic | None:
    words = words_of(heading)
    runs = {"".join(words[i:j]) for i in range(len(words)) for j in range(i + 1, len(words) + 1)}
    for topic, terms in _TERMS.items():
        for term in terms.split():
            stem = fold(term)
            if stem in runs or (term.endswith("*") and any(run.startswith(stem) for run in runs)):
                return topic
    return None
