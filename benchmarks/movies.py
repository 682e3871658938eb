"""Generated tables in the shape of IMDB's, and queries in that of the Join Order Benchmark's.

Each movie has a popularity, a country, a genre and a year. The popularity is heavy-tailed, and sets
its number of rows in every other table. The rest decide its companies, facts and keywords. So
filters on different tables are correlated, which an optimiser doesn't know.
"""

import numpy as np
import pandas as pd

MOVIES, PEOPLE, CHARACTERS, COMPANIES, KEYWORDS = 150_000, 200_000, 100_000, 15_000, 8_000
COUNTRIES, GENRES = 30, 20
KINDS = ["movie", "episode", "tv series", "tv movie", "video movie", "video game", "short"]
ROLES = ["actor", "actress", "producer", "writer", "director", "composer", "editor", "designer"]
FACTS = ["genres", "countries", "languages", "release dates", "runtimes", "budget"]
INFO_TYPES = [*FACTS, "rating", "votes", "top rank", "biography", "height", "trivia"]
INFO_TYPES += [f"other {at}" for at in range(100)]
CAST_NOTES = [None, "(voice)", "(uncredited)", "(producer)", "(writer)", "(archive footage)"]
COMPANY_NOTES = [None, "(theatrical)", "(TV)", "(co-production)", "(DVD)", "(presents)"]


def _zipf(rng, values, count, power=1.0):
    chances = 1 / np.arange(2, values + 2) ** power
    return rng.choice(values, count, p=chances / chances.sum())


def _words(prefix, numbers):
    return np.char.add(prefix, numbers.astype(str))


def _listing(column, values):
    return pd.DataFrame({"id": np.arange(len(values)), column: values})


def tables(seed):
    """Every table has the primary key id. Columns that end in _id are foreign keys."""
    rng = np.random.default_rng(seed)
    fame = np.minimum(rng.lognormal(0, 1.1, MOVIES), 60)
    fame /= fame.mean()
    country = np.where(rng.random(MOVIES) < fame / 6, 0, _zipf(rng, COUNTRIES, MOVIES))
    genre = (_zipf(rng, GENRES, MOVIES) + country // 3) % GENRES
    year = 2020 - np.minimum(120, rng.exponential(14 + 8 / (1 + fame))).astype(int)
    kind = np.where(rng.random(MOVIES) < fame / 4, 0, _zipf(rng, len(KINDS), MOVIES))

    def movies(mean, power=1.0):
        return np.repeat(np.arange(MOVIES), rng.poisson(mean * fame**power / (fame**power).mean()))

    def mostly(own, values):
        return np.where(rng.random(len(own)) < 0.75, own, _zipf(rng, values, len(own)))

    def member(group, groups, size):
        """A skewed choice among the ids that leave `group` when divided by `groups`."""
        return _zipf(rng, size // groups, len(group), 0.8) * groups + mostly(group, groups)

    def names(count):
        letters = np.array(list("SMBCADRLHGKPTJWFENVO"))[_zipf(rng, 20, count, 0.6)]
        return np.char.add(letters, rng.permutation(count).astype(str))

    def rows(is_shuffled, **columns):
        frame = pd.DataFrame(columns)
        frame = frame.sample(frac=1, random_state=seed) if is_shuffled else frame
        return frame.reset_index(drop=True).reset_index(names="id")

    is_woman = rng.random(PEOPLE) < 0.36
    made = {
        "kind_type": _listing("kind", KINDS),
        "role_type": _listing("role", ROLES),
        "info_type": _listing("info", INFO_TYPES),
        "company_type": _listing("kind", ["distributors", "production", "effects", "other"]),
        "comp_cast_type": _listing("kind", ["cast", "crew", "complete", "verified"]),
        "link_type": _listing("link", ["follows", "followed by", "references", "remake of"]),
        "keyword": _listing("keyword", _words("word", np.arange(KEYWORDS))),
        "char_name": _listing("name", names(CHARACTERS)),
        "name": rows(False, name=names(PEOPLE), gender=np.where(is_woman, "f", "m")),
        "title": rows(False, title=names(MOVIES), kind_id=kind, production_year=year),
        "company_name": rows(
            False,
            name=names(COMPANIES),
            country_code=_words("c", np.arange(COMPANIES) % COUNTRIES),
        ),
    }
    at = movies(7)
    person = member(country[at], COUNTRIES, PEOPLE)
    role = np.where(rng.random(len(at)) < 0.6, is_woman[person], 2 + _zipf(rng, 6, len(at)))
    note = mostly(np.select([role == 2, role == 3, genre[at] % 5 == 1], [3, 4, 1]), 6)
    character = pd.array(_zipf(rng, CHARACTERS, len(at), 0.6))
    character[role > 1] = None
    made["cast_info"] = rows(
        True,
        movie_id=at,
        person_id=person,
        person_role_id=character,
        role_id=role,
        note=np.array(CAST_NOTES)[note],
    )
    at = movies(1.6, 0.8)
    trade = _zipf(rng, 4, len(at), 2.0)
    made["movie_companies"] = rows(
        True,
        movie_id=at,
        company_id=member(country[at], COUNTRIES, COMPANIES),
        company_type_id=trade,
        note=np.array(COMPANY_NOTES)[mostly(np.where(trade, 3, 1 + (kind[at] > 0)), 6)],
    )
    at = movies(5, 0.6)
    fact = _zipf(rng, len(FACTS), len(at), 0.7)
    value = mostly(np.where(fact == 0, genre[at], country[at]), GENRES)
    info = np.char.add(np.array(FACTS)[fact], _words(" ", value))
    made["movie_info"] = rows(True, movie_id=at, info_type_id=fact, info=info)
    at = np.repeat(np.flatnonzero(rng.random(MOVIES) < 0.15 + fame / 3), 2)
    score = np.clip(rng.normal(5.8 + np.log(fame[at]) / 2, 1.2), 1, 9.9).round(1).astype(str)
    made["movie_info_idx"] = rows(
        False, movie_id=at, info_type_id=6 + np.arange(len(at)) % 2, info=score
    )
    at = movies(2.5, 1.2)
    made["movie_keyword"] = rows(False, movie_id=at, keyword_id=member(genre[at], GENRES, KEYWORDS))
    at = movies(0.2)
    subject, status = _zipf(rng, 2, len(at)), 2 + _zipf(rng, 2, len(at))
    made["complete_cast"] = rows(False, movie_id=at, subject_id=subject, status_id=status)
    at = movies(0.1, 1.3)
    made["movie_link"] = rows(
        False, movie_id=at, linked_movie_id=rng.permutation(at), link_type_id=_zipf(rng, 4, len(at))
    )
    known = rng.choice(person, 60_000)
    made["aka_name"] = rows(True, person_id=np.unique(known), name=names(len(np.unique(known))))
    made["person_info"] = rows(True, person_id=known, info_type_id=9 + _zipf(rng, 3, len(known)))
    return made


def _arms(rng):
    """Yield sets of tables that hang from the title, each with its joins and its filters."""
    country, genre = _zipf(rng, 8, 1, 1.5)[0], _zipf(rng, GENRES, 1)[0]

    def some(*tests):
        return [test for test, chance in tests if rng.random() < chance]

    def among(values):
        return "IN (" + ", ".join(f"'{value}'" for value in values) + ")"

    def initial():
        return f"LIKE '{rng.choice(list('SMBCAD'))}%'"

    words = np.unique(_zipf(rng, 12, rng.choice([1, 3, 8]))) * GENRES + genre
    yield (
        ["movie_keyword mk", "keyword k"],
        ["mk.movie_id = t.id", "mk.keyword_id = k.id", f"k.keyword {among(_words('word', words))}"],
    )
    yield (
        ["movie_companies mc", "company_name cn", "company_type ct"],
        [
            *("mc.movie_id = t.id", "mc.company_id = cn.id", "mc.company_type_id = ct.id"),
            *some((f"cn.country_code = 'c{country}'", 0.8), ("ct.kind = 'production'", 0.4)),
            *some((f"mc.note {among(rng.choice(COMPANY_NOTES[1:], 3))}", 0.3)),
        ],
    )
    fact, value = [("genres", genre), ("countries", country)][rng.integers(2)]
    values = [f"{fact} {(value + at) % GENRES}" for at in range(rng.integers(1, 5))]
    yield (
        ["movie_info mi", "info_type it1"],
        [
            *("mi.movie_id = t.id", "mi.info_type_id = it1.id", f"it1.info = '{fact}'"),
            *some((f"mi.info {among(values)}", 0.85)),
        ],
    )
    yield (
        ["movie_info_idx mx", "info_type it2"],
        [
            *("mx.movie_id = t.id", "mx.info_type_id = it2.id", "it2.info = 'rating'"),
            *some((f"mx.info > '{rng.integers(5, 9)}.0'", 0.6)),
        ],
    )
    role = rng.integers(4)
    cast = ["cast_info ci", "name n"]
    tests = ["ci.movie_id = t.id", "ci.person_id = n.id"]
    tests += some((f"n.gender = '{'mf'[int(role == 1)]}'", 0.6), (f"n.name {initial()}", 0.4))
    tests += some((f"ci.note {among([CAST_NOTES[[1, 1, 3, 4][role]], CAST_NOTES[2]])}", 0.5))
    for more, conditions, chance in (
        (["role_type rt"], ["ci.role_id = rt.id", f"rt.role = '{ROLES[role]}'"], 0.5),
        (["char_name chn"], ["ci.person_role_id = chn.id"], 0.6 * (role < 2)),
        (["aka_name an"], ["an.person_id = n.id"], 0.3),
        (
            ["person_info pi", "info_type it3"],
            ["pi.person_id = n.id", "pi.info_type_id = it3.id", "it3.info = 'biography'"],
            0.15,
        ),
    ):
        if rng.random() < chance:
            cast, tests = cast + more, tests + conditions
    yield cast, tests
    yield ["kind_type kt"], ["t.kind_id = kt.id", f"kt.kind {among(KINDS[: rng.integers(1, 3)])}"]
    if rng.random() < 0.5:
        yield (
            ["complete_cast cc", "comp_cast_type cct1", "comp_cast_type cct2"],
            [
                *("cc.movie_id = t.id", "cc.subject_id = cct1.id", "cc.status_id = cct2.id"),
                *("cct1.kind = 'cast'", *some(("cct2.kind = 'verified'", 0.6))),
            ],
        )
    if rng.random() < 0.3:
        yield (
            ["movie_link ml", "link_type lt"],
            ["ml.movie_id = t.id", "ml.link_type_id = lt.id", "lt.link LIKE '%follow%'"],
        )


def queries(seed, count=100):
    """Each has 8 to 17 tables."""
    rng, made = np.random.default_rng([seed, 1]), []
    while len(made) < count:
        arms, wanted = list(_arms(rng)), rng.integers(8, 18)
        names = ["title t"]
        tests = [f"t.production_year > {rng.choice([1990, 2000, 2005, 2010])}"]
        tests *= rng.random() < 0.75
        for at in rng.permutation(len(arms)):
            if len(names) + len(arms[at][0]) <= wanted:
                names, tests = names + arms[at][0], tests + arms[at][1]
        if len(names) >= 8:
            rows = f"FROM {', '.join(sorted(names))} WHERE {' AND '.join(tests)}"
            made.append(f"SELECT min(t.title) AS title, count(*) AS n {rows}")
    return made
