"""Names for made-up people and streets: a few common ones, then a long tail of composed ones.

The tail is a power law over millions of names, so the number of distinct names keeps growing with
the population, as it does in a real one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Texts = NDArray[np.object_]


def words(text: str) -> tuple[str, ...]:
    """Split on spaces. A hyphen alone is the empty string, and an underscore a space."""
    return tuple("" if word == "-" else word.replace("_", " ") for word in text.split())


_ONSETS = words(
    "B Br C Ch Cl Cr D Dr F Fl Fr G Gl Gr H J K Kr L M N P Pr Qu R S Sh Sk St T Th Tr V W Y Z"
)
_VOWELS = words("a e i o u a e o ai ea ou")
_CODAS = words("- l m n r s t d ck ll nd rn st v")
_JOINTS = words("- - - - - - - - a e i o an en er el in ing ol ar is ov")


@dataclass(frozen=True)
class Vocabulary:
    common: tuple[str, ...]  # the most frequent first
    common_share: float
    endings: tuple[str, ...]  # of composed names
    tail_scale: float  # about how many composed names are nearly as frequent as the first
    stems: tuple[tuple[str, ...], ...] = (_ONSETS, _VOWELS, _CODAS, _JOINTS)  # before the ending
    head_scale: float = 8  # about how many common names are nearly as frequent as the first

    def draw(self, size: int, rng: np.random.Generator) -> Texts:
        weights = 1 / (np.arange(len(self.common)) + self.head_scale)
        names = np.array(self.common, dtype=object)[
            rng.choice(len(weights), size, p=weights / weights.sum())
        ]
        rare = np.flatnonzero(rng.random(size) >= self.common_share)
        ranks = np.minimum(self.tail_scale * rng.pareto(0.7, len(rare)), 1e11).astype(np.int64)
        distinct, position = np.unique(ranks, return_inverse=True)
        names[rare] = self._compose(distinct)[position]
        return names

    def _compose(self, ranks: NDArray[np.int64]) -> Texts:
        # A large prime scatters the ranks, so that frequent names do not all rhyme.
        code = ranks * 15_485_863
        names = np.full(len(ranks), "", dtype=object)
        for parts in (*self.stems, self.endings):
            code, digit = np.divmod(code, len(parts))
            names += np.array(parts, dtype=object)[digit]
        return names


FEMALE = Vocabulary(
    words(
        """Maria Sarah Elizabeth Anna Emma Margaret Susan Laura Helen Catherine Fatima Emily Julia
        Jennifer Rebecca Sophie Patricia Hannah Linda Grace Victoria Olivia Karen Rachel Aisha
        Jessica Alice Barbara Charlotte Amy Christine Lucy Deborah Nicola Joanna Ruth Elena Amelia
        Samantha Claire Diana Isabel Natalie Teresa Priya Caroline Eleanor Megan Angela Chloe
        Alexandra Judith Mei Rosa Stephanie Abigail Dorothy Yasmin Fiona Irene Gabriela Monica
        Pamela Zoe Leila Frances Naomi Ingrid Carmen Beatrice Amina Josephine Valerie Nadia Holly
        Esther Lydia Sylvia Bridget Marta Paula Anita Joyce Miriam Noor Ines Agnes Vera Thandi Yuki
        Zoë Renée Inés Chiamaka Sunita Olga Wendy Tamara Gloria Heather"""
    ),
    0.75,
    words("a ia ina ella ette ie een ara ita lyn ora ise ika essa ani ey ine"),
    200,
)
MALE = Vocabulary(
    words(
        """John David James Michael Mohammed Robert William Daniel Thomas Peter Paul Joseph Richard
        Andrew Christopher Mark Matthew Anthony Stephen George Samuel Alexander Edward Benjamin Ali
        Charles Simon Adam Martin Nicholas Jonathan Patrick Oliver Henry Luke Ahmed Timothy Carlos
        Philip Kevin Brian Joshua Ian Alan Kenneth Gregory Frederick Omar Jacob Victor Arthur Wei
        Ivan Raymond Lawrence Hassan Nathan Leo Douglas Raj Francis Ibrahim Vincent Colin Marco
        Ronald Dennis Hugo Felix Isaac Albert Oscar Yusuf Neil Luis Owen Gabriel Stanley Kofi Pavel
        Walter Arjun Dominic Roger Ethan Sean Tariq Bruno Sipho Kenji José André Jürgen Emeka
        Sanjay Boris Graham Howard Lewis Keith"""
    ),
    0.8,
    words("o an on us el ik ard im as en io ert esh ir ad ley win"),
    200,
)
SURNAMES = Vocabulary(
    words(
        """Smith Jones Williams Brown Taylor Khan Garcia Wilson Johnson Patel Davies Martin Lee
        Thomas Evans Walker White Roberts Green Hall Singh Wright Clark Nguyen Robinson Lewis Wood
        Harris King Ali Baker Turner Hill Lopez Moore Cooper Ward Morris Chen Scott Young Allen
        Murphy Kelly Anderson Mitchell Bell Cook Carter Ahmed Parker Price Silva Miller Shaw Kim
        Campbell Bennett Gray Hughes Watson Reid Fisher Wang Ellis Chapman Mason Rossi Hunt Palmer
        Mills Holmes Knight Novak Stone Fox Rose Dixon Grant Santos Hunter Webb Okafor Marshall
        Russell Sharma Barnes Butler Fraser O'Brien McDonald Müller Fernández Kowalski Mensah Cohen
        Ivanov Hansen Dlamini Tanaka Costa Yilmaz Dubois Popescu O'Connor Banda Haddad Peña Berg
        Lindqvist Nair Osei Pereira Quinn Rahman Sato Torres Usman Vargas Weber"""
    ),
    0.25,
    words(
        """son ton ley man ford well by ham wood field er s ett ock ard ez es ini elli ski sky ova
        berg stein sen dal ani oglu escu ic enko ura moto wala we ngo ande ier eau ot more wick
        worth shaw land ridge ow"""
    ),
    1500,
)
STREETS = Vocabulary(
    words(
        """High Station Church Park Mill Market School Bridge Victoria Green North South West King
        Queen River Hill Orchard Meadow Chapel Castle Harbour Oak Elm Willow Cedar Garden Spring"""
    ),
    0.3,
    words("ton ford field wood dale croft bury mere gate side brook"),
    800,
)
STREET_KINDS = {"Road": "Rd", "Street": "St", "Lane": "Ln", "Avenue": "Ave", "Close": "Cl"}

NICKNAMES = dict(
    pair.split(":")
    for pair in words(
        """Elizabeth:Betty Margaret:Peggy Susan:Sue Catherine:Kate Jennifer:Jenny Rebecca:Becky
        Patricia:Trish Victoria:Vicky Sarah:Sally Helen:Nell Charlotte:Lottie Deborah:Debbie
        Eleanor:Nora Alexandra:Sandra Dorothy:Dot Teresa:Tess Christine:Tina Abigail:Abby
        Anna:Annie Maria:Mia John:Jack David:Dave James:Jim Michael:Mike Robert:Bob William:Bill
        Thomas:Tom Joseph:Joe Richard:Dick Andrew:Andy Anthony:Tony Stephen:Steve Edward:Ted
        Charles:Charlie Nicholas:Nick Henry:Harry Lawrence:Larry Francis:Frank Alexander:Sandy
        Mohammed:Mo Albert:Bert José:Pepe"""
    )
)
