"""What a column's heading suggests that it holds, in the commoner languages of official data."""

from typing import Literal

from undercount.readers.words import fold, words_of

Topic = Literal[
    "personal number", "head", "household", "line", "body", "weight", "design stratum", "cluster",
    "erroneous", "out of scope", "paperwork", "id", "day", "month", "year", "born", "age", "sex",
    "postcode", "address", "place", "middle name", "surname", "forename", "name",
]  # fmt: skip

# The first topic that fits is taken. A term fits if it is a word of the heading, or several words
# run together. Terms that end in * also fit as the start of the heading or of a word.
_TERMS: dict[Topic, str] = {
    "personal number": "ssn nin nino nid nhs* nationalid* nationalinsurance* socialsecurity* dni "
    "cedula curp cpf rut bsn pesel passport* nrc aadha* phone* telephone* telefon* mobile email",
    "head": "hoh head relationship relation parentesco chef jefe",
    "household": "household* hh hid hhid hhno hhnum* hhkey dwelling* menage* hogar* vivienda "
    "haushalt* domicilio familia famiglia huishoud* familyid familyno kaya",
    "line": "line lineno pno pnum pernum personno personnumber rownumber unnamed",
    "body": "kg kilo* lb lbs bodyweight birthweight",
    "weight": "weight* wt wgt pweight poids ponder* peso gewicht* factordeexpansion fexp",
    "design stratum": "stratum strata strate estrato schicht",
    "cluster": "cluster* psu ea eaid enumerationarea grappe conglomerado upm",
    "erroneous": "erroneous*",
    "out of scope": "outofscope",
    "paperwork": "interview* enumerator* timestamp created* updated* source batch",
    "postcode": "postcode postal* zip* pc plz postleitzahl cp cep cap codepostal",
    "day": "day dd jour dia tag giorno dag geburtstag",
    "month": "month mon mm mob mois mes monat mese maand geburtsmonat birthmonth",
    "year": "year yr yyyy yob annee ano anio jahr anno jaar geburtsjahr birthyear geboortejaar",
    "place": "village town city district region province county municipality commune ville ciudad "
    "municipio ort wohnort stadt place birthplace lieu lugar geburtsort ward state country",
    "born": "dob born birth* dateofbirth naissance ddn nacimiento fechanac* nascimento nascita "
    "geburt* gebdat* geboorte* датарождения",
    "age": "age edad idade alter eta leeftijd возраст",
    "sex": "sex gender sexe sexo genero geschlecht sesso geslacht plec kon cinsiyet jinsia пол",
    "address": "address* addr street* adresse rue direccion calle endereco rua strasse anschrift "
    "indirizzo adres straat адрес",
    "middle name": "middle* othernames secondname отчество",
    "surname": "surname* lastname lname familyname last nom apellido* sobrenome apelido nachname "
    "familienname cognome achternaam nazwisko soyad* фамилия",
    "forename": "forename* firstname* fname given* first prenom* nombre* nome vorname* voornaam "
    "imie имя",
    "name": "name fullname pername naam jina",
    "id": "id uid uuid guid recid recordid personid pid key serial* record ref reference index "
    "identifier identifiant identificador folio lfd row rowid caseid",
}

OWN_TO_A_LIST: tuple[Topic, ...] = (
    "household", "line", "weight", "design stratum", "erroneous", "out of scope", "paperwork",
)  # fmt: skip
NAMES: tuple[Topic, ...] = ("forename", "middle name", "surname", "name")
PERSONAL: tuple[Topic, ...] = (*NAMES, "born", "age", "sex", "address", "postcode")


def topic_of(heading: str) -> Topic | None:
    words = words_of(heading)
    runs = {"".join(words[i:j]) for i in range(len(words)) for j in range(i + 1, len(words) + 1)}
    for topic, terms in _TERMS.items():
        for term in terms.split():
            stem = fold(term)
            if stem in runs or (term.endswith("*") and any(run.startswith(stem) for run in runs)):
                return topic
    return None
