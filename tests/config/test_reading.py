import math

import pytest
from helpers import CONFIGS, CONGESTED, KEHEALA
from hypothesis import given
from hypothesis import strategies as st

from opdose_cli import InputError, load_study
from opdose_cli.config.export import to_config
from opdose_cli.config.load import read_file
from opdose_cli.config.overrides import Override

CLEAN = "name: Café\nmodel:\n  lapse: 0.4\n  service_rate: 3\ndesign:\n  treated: 25\n"


@pytest.fixture
def read(workdir):
    def load(content, *settings):
        (workdir / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file("s.yaml", map(Override.from_setting, settings))

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == read(CLEAN)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("shift_jis", "服薬支援、第一期"),
        ("shift_jis", "テスト"),
        ("shift_jis", "日本語"),
        ("euc_jp", "試験"),
        ("iso2022_jp", "試験"),
        ("gbk", "试验"),
        ("big5", "服藥試驗"),
        ("euc_kr", "시험"),
        ("cp1251", "Опыт"),
        ("cp1253", "Δοκιμή"),
    ],
)
def test_another_encoding_is_named_unless_only_comments_have_it(read, encoding, name):
    text = f"# {name}\r\nmodel: {{lapse: 0.4}}  # {name}\r\n"
    assert read(text.encode(encoding)) == read("model: {lapse: 0.4}")
    with pytest.raises(InputError, match=r"s\.yaml:3: .* such as Shift JIS.* again as UTF-8"):
        read(f"{text}name: {name}".encode(encoding))


@pytest.mark.parametrize("name", ["Intervenção", "«Été» – “déjà…”", "Rock’n’roll", "Größe 5 €"])
def test_western_text_is_not_taken_for_another_encoding(read, name):
    assert read(f"name: {name}".encode("cp1252")).name == name


@pytest.mark.parametrize(
    "text",
    [
        "NAME: Café\nModel: {LAMBDA: 0.4, Service-Rate: 3}\nDESIGN: {n1: 25}",
        "name: Café\nmodel: {λ: 0,4, µ: 3}\ndesign: {N₁: 25}",
        CLEAN.replace("  ", "\u00a0\u00a0").replace(": ", ":\t"),
        "```yaml\n" + CLEAN.replace("  ", "\t") + "```\n",
        "---\n" + CLEAN + "pilot:\n  # servers: 5\n...\n",
        '{"name": "Café", "model": {"lapse": 0.4, "mu": 3}, "design": {"treated": 25}}',
    ],
)
def test_spellings(read, text):
    assert read(text) == read(CLEAN)


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("lapse", "1e-3", [0.001]),
        ("lapse", "0,35", [0.35]),
        ("lapse", "0,350", [0.35]),
        ("lapse", "1/8", [0.125]),
        ("success", "7 %", [0.07]),
        ("success", "0.1..0.3..0.1", [0.1, 0.2, 0.3]),
        ("treated", "1_000", [1000]),
        ("treated", "1,000", [1000]),
        ("treated", "1.000.000", [10**6]),
        ("treated", "1 000", [1000]),
        ("treated", "1e6", [10**6]),
        ("treated", "010", [10]),
        ("treated", "[5,10,200]", [5, 10, 200]),
        ("treated", "[1..3, 10..25..10]", [1, 2, 3, 10, 20, 25]),
        ("servers", "[0, Unlimited]", [0, math.inf]),
    ],
)
def test_numbers_as_people_type_them(read, key, text, values):
    section = "model" if key in ("lapse", "success") else "design"
    assert list(getattr(getattr(read(f"{section}:\n  {key}: {text}"), section), key)) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model:\n  success: 7", r"s.yaml:2: model.success is 7, .* Did you mean 7%\?"),
        ("model:\n  lapes: 1", r"s.yaml:2: unknown key 'model.lapes'. Did you mean lapse\?"),
        ("model:\n  servers: 1", "belongs under design"),
        ("model:\n  lapse: 1\n  λ: 2", "s.yaml:3: model.lapse is given twice.*s.yaml:2"),
        ("model:\n  lapse:", "s.yaml:2: model.lapse has a value missing"),
        ("model:\n  lapse: yes", "model.lapse is 'yes'"),
        ("model:\n  lapse: .nan", "model.lapse is '.nan'"),
        ("model:\n  lapse: 1e999", "model.lapse is 1e999"),
        ("model:\n  lapse: 1,500", "could mean 1500 or 1.5"),
        ("model:\n  lapse: [0,35, 0,4]", "one number or two"),
        ("model:\n  clock: discret", r"Did you mean discrete\?"),
        ("model:\n\tlapse: 1\n  p: 1", "s.yaml:2: .* spaces, not tabs"),
        ("model: {clock: discrete, lapse: 2}", "probability per period"),
        ("model: {lapse: 1, recovery: 0.01, between_sd: 0.3}", "SD below 0.099"),
        ("model: {types: [{share: 0.5}, {share: 0.4}]}", "sum to 0.9"),
        ("model: {between_sd: 0.1, types: [{share: 1}]}", "conflicts with model.between_sd"),
        (
            "model: {between_sd: 0.1}\ntest: {method: clt}",
            "s.yaml:2: .*cannot allow for between_sd",
        ),
        ("design:\n  treated: 1:40", "design.treated is '1:40'"),
        ("design:\n  treated: 2.5", "whole number"),
        ("design:\n  treated: 1.000", "could mean 1000 or 1"),
        ("design:\n  treated: [1,000]", "one number or two"),
        ("design:\n  treated: 5,10,20", "use brackets"),
        ("design:\n  treated: 9..1", "goes upward"),
        ("design:\n  treated: 1..1e9", "more than 2,000,000 values"),
        ("design:\n  treated: 2e9", "1,000,000,000"),
        ("design: {control: 5, control_ratio: 2}", "conflicts with design.control"),
        ("design: {dropout: 100%}", "design.dropout is 100%"),
        ("design: {enrollment: -1}", "design.enrollment is -1"),
        ("design: {enrollment: 5, start: steady}", "cannot be steady with enrollment"),
        ("design: {enrollment: 5, enrollment_rate: 2}", "conflicts"),
        ("uncertainty: {draws: []}", "uncertainty.draws is empty"),
        ("pilot: {servers: 5}", "s.yaml:1: pilot.treated is missing"),
        ("test: {target_power: 0.04}", "chance alone"),
        ("test: {alpha: [0.05, 0.1]}", "one value, not a list"),
        ("version: 2\nnovelty: 1", "Upgrade opdose"),
        ("name: a\n---\nname: b", "second document"),
        ("name: !!python/object:os.system x", "has no meaning here"),
        ("name: &a [*a]", "not defined above"),
        ("name: " + "[" * 50, "levels deep"),
        ("#" * 1_000_001, "at most 1,000,000 bytes"),
        ("name: a\n# b\x0c", r"s\.yaml:2: has the invisible character U\+000C"),
        (
            "service: {delay: 0..1999, min_gap: 1..1000}",
            r":1: service has 2,000,000 combinations of rules \(2,000 delay by 1,000 min_gap\)",
        ),
        ("design:\n  run_in: [7, 100000]", r":2: design\.run_in .*100000.* to 10,000"),
        (b"PK\x03\x04\x00\x01binary", "not a text file"),
    ],
    ids=lambda value: ascii(value[:40]),
)
def test_errors_name_the_place_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_alias_bomb_is_refused(read):
    lines = ["a0: &a0 [1, 1]"] + [f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 60)]
    with pytest.raises(InputError, match="once aliases are expanded"):
        read("\n".join(lines))


def test_merge_keys_and_aliases(read):
    study = read("pilot: &p {servers: 5, treated: 25}\ndesign: {<<: *p, treated: 30}")
    assert (study.design.servers, study.design.treated) == ((5,), (30,))


def test_overrides_go_by_meaning_not_spelling(read):
    text = "model: {λ: 1, types: [{share: 1}]}\ndesign: {N0: 5}\npilot: {M: 1, N1: 2}"
    settings = ("model.lapse=2,3", "design.control_ratio=2", "pilot=", "model.types.1.p=5%")
    study = read(text, *settings)
    assert (study.model.lapse, study.design.control, study.pilot) == ((2, 3), None, None)
    assert study.model.types[0].success == (0.05,)


def test_removing_a_key_that_is_not_there_changes_nothing(read):
    assert read(CLEAN, "costs.budget=") == read(CLEAN)


def test_an_override_that_every_type_would_shadow_is_refused():
    with pytest.raises(InputError, match="would change nothing"):
        load_study(KEHEALA, {"model.lapse": 0.2})


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_exported_study_reads_back_the_same(path):
    study = load_study(path)
    assert load_study(to_config(study)) == study


@given(
    st.text("0123456789.,%e-_/ []{}:&*'inf²", max_size=12), st.sampled_from(["model.p", "design.M"])
)
def test_any_value_is_read_or_refused(text, key):
    try:
        study = read_file(CONGESTED, [Override(key, text.strip(), "--set")])
    except InputError:
        return
    assert all(0 <= value <= 1 for value in study.model.success or ())
    assert all(value == math.inf or value % 1 == 0 for value in study.design.servers or ())


def test_a_python_number_is_never_taken_to_have_a_mark_for_thousands():
    study = load_study({"model": {"clock": "discrete"}}, {"design.servers": 19.659})
    assert study.design.servers == (19.659,)
