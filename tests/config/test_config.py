import codecs
import re

import pydantic
import pytest

from riskpit_cli import InputError, load_config


def edited(config, old, new):
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new))
    return config


def complaint(config, *overrides):
    with pytest.raises(InputError) as caught:
        load_config(config, overrides)
    return "\n".join(caught.value.problems)


def test_numbers_and_ranges_mean_what_their_writer_meant(deposit):
    edited(
        deposit, "slopes: {angle: 45}", "slopes: {angle: 045}\nsweep:\n  alphas: 1:2:0.5\n  revenue_factors: 0.4:1:0.1"
    )
    config = load_config(deposit)
    assert (config.risk.per, config.slopes.angle) == (1e6, 45)
    assert config.sweep.alphas == (1, 1.5, 2)
    assert config.sweep.revenue_factors == (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)


def test_only_an_element_without_a_price_may_be_recovered_by_no_process(deposit):
    edited(deposit, "  processes:", '    as: {grade_unit: "%", price: 0, price_unit: t}\n  processes:')
    assert "as" in load_config(deposit).economics.elements
    assert "recovered by no process" in complaint(deposit, "economics.elements.as.price=5")


def test_paths_are_relative_to_the_file_and_settings_are_frozen(deposit):
    config = load_config(deposit, ["risk.alpha=5e-1"])
    assert (config.model, config.output) == (deposit.parent / "deposit.h5", deposit.parent / "results")
    assert config.risk.alpha == 0.5
    with pytest.raises(pydantic.ValidationError):
        config.risk.alpha = 1


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("mining_cost", "minning_cost", ["config.yaml:3", "'minning_cost'", "mining_cost"]),
        ("slopes: {angle: 45}", "slopes: {angle: 45}\nslopes: {angle: 50}", ["config.yaml:9", "duplicate", "line 8"]),
        ("0.85", "85", ["config.yaml:7", "recovery of cu is 85", "0.85"]),
        ("alpha: 2", "alpha: -1", ["config.yaml:10", "alpha"]),
        ("entropic, alpha: 2", "cvar, alpha: 95", ["config.yaml:10", "write 0.95"]),
        ("entropic", "entropy", ["config.yaml:10", "entropic"]),
        ("price: 3000", "price: 3,000", ["config.yaml:5", "no commas"]),
        ("angle: 45", "angle: nan", ["config.yaml:8"]),
        ("  mining_cost", "\tmining_cost", ["config.yaml:3", "spaces"]),
        ('"%"', "%", ["config.yaml:5", "quotes"]),
        ("{angle: 45}", "[" * 100, ["config.yaml:8", "limit"]),
    ],
)
def test_a_mistake_is_given_its_line_and_its_fix(deposit, old, new, expected):
    message = complaint(edited(deposit, old, new))
    assert [words for words in expected if words not in message] == [], message


def test_all_mistakes_are_listed_at_once(deposit):
    message = complaint(edited(edited(deposit, "0.85", "85"), "angle", "angel"), "solver.gap=2")
    assert all(place in message for place in ("config.yaml:7", "config.yaml:8", "--set solver.gap=2"))


def test_aliases_cannot_expand_without_limit(deposit):
    lines = ["a0: &a0 [1, 1]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 30))]
    deposit.write_text("\n".join(lines))
    assert "limit" in complaint(deposit)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace('"%"', "“%”").encode(),
    ],
)
def test_a_config_reads_the_same_however_it_was_saved(deposit, save):
    plain = load_config(deposit)
    deposit.write_bytes(save("# Yacimiento Peña\n" + deposit.read_text()))
    assert load_config(deposit).model_dump() == plain.model_dump()


def test_thousands_of_unknown_keys_are_counted_and_not_each_explained(deposit):
    deposit.write_text(deposit.read_text() + "".join(f"key{number}: 1\n" for number in range(6000)))
    problems = complaint(deposit).splitlines()
    assert len(problems) == 51
    assert "config.yaml:11: unknown key 'key0'" in problems[0]
    assert "5,950 more mistakes" in problems[-1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: 1\n" * 6000, "config.yaml:12: duplicate key"),
        ("a: " + "[" * 100_000, "limit"),
        ("a:\n" + "- " * 100_000, "limit"),
        ("a: &a [*a]", "limit"),
        ("a: &a " + "x" * 100_000 + "\nb: [" + "*a," * 100 + "]", "limit"),
        ("limits: {must_mine: [" + "{}," * 10_001 + "]}", "limit"),
        ("solver: {method: " + "x" * 100_000 + "}", "Choose from: decomposition"),
    ],
    ids=["duplicates", "brackets", "dashes", "circle", "long alias", "mappings", "long value"],
)
def test_a_huge_config_gets_a_short_refusal(deposit, text, expected):
    deposit.write_text(deposit.read_text() + text)
    message = complaint(deposit)
    assert expected in message
    assert message.count("\n") < 50
    assert max(map(len, message.splitlines())) < 1000


def test_a_long_config_reads_as_a_short_one_does(deposit):
    edited(deposit, "slopes: {angle: 45}", "slopes: {<<: [{angle: 40}, {angle: 30}], benches: ~}\nsolver:")
    short, comments = load_config(deposit), "# Peña\n" * 4000
    deposit.write_text(comments + deposit.read_text(), encoding="utf-8")
    assert (load_config(deposit).model_dump(), short.slopes.angle) == (short.model_dump(), 40)
    for line, fix in (("\tgap: 1", "spaces"), ("output: %", "quotes"), ("output: \x01", "control character")):
        deposit.write_text(f"{comments}solver:\n{line}\n{comments}", encoding="utf-8")
        assert "config.yaml:4002: " in complaint(deposit)
        assert fix in complaint(deposit)


@pytest.mark.parametrize(
    "setting",
    [
        "schedule.mining_rate=[13,500]",
        "schedule.mining_rate=[3,000,000]",
        "schedule.mining_rate=[3, 000, 000]",
        "schedule.mining_rate=[2e6, 135,500.5]",
        "schedule.mining_rate=[13,500,14,500]",
        "schedule.mining_rate=[2,5e6, 3e6]",
        "schedule.processing_rate={mill: 10,800}",
        "schedule.processing_rate={mill: 3,000,000}",
        "schedule.processing_rate={mill: 2,5e6}",
        "schedule.processing_rate={mill: [30,00,000]}",
        "schedule.stockpile={capacity: 5,000,000, rehandling_cost: 1}",
        "economics.elements.cu.price=[8,500]",
        "economics.processes.mill.recovery={cu: 0,85}",
        "sweep.alphas=[1,000]",
        "sweep.alphas=1,000",
        "sweep.revenue_factors=[0,8, 0,9]",
    ],
)
def test_a_number_with_commas_is_refused_in_a_file_and_on_the_command_line(deposit, setting):
    assert f"--set {setting}: " in complaint(deposit, setting)
    assert "comma starts a new" in complaint(deposit, setting)
    name, value = setting.split("=")
    nested = "".join(f"\n{' ' * depth}{key}:" for depth, key in enumerate(name.split(".")))
    for padding in ("", "#" * 30_000):  # a long config has another parser
        deposit.write_text(f"{padding}{nested} {value}")
        assert re.search(rf"config.yaml:{name.count('.') + 2}: .*comma starts a new", complaint(deposit))


def test_lists_without_spaces_stand_where_they_can_mean_nothing_else(deposit):
    area = "{attribute: rock, codes: [100,200,010], polygon: [[0,0],[100,250], [100,0]]}"
    rates = "{mining_rate: [13500,14500], processing_rate: {mill: [13, 500]}, discount_rate: 0.1}"
    config = load_config(deposit, [f"limits.must_mine={area}", f"schedule={rates}", "sweep.alphas=[0,0.5,10,100]"])
    assert config.limits.must_mine[0].codes == ("100", "200", "010")
    assert config.limits.must_mine[0].polygon[1] == (100, 250)
    assert (config.schedule.mining_rate, config.schedule.processing_rate) == ((13500, 14500), {"mill": (13, 500)})
    assert config.sweep.alphas == (0, 0.5, 10, 100)


def keys_at_their_defaults(section, path=""):
    for name in type(section).model_fields:
        value = getattr(section, name)
        if name not in section.model_fields_set:
            yield path + name
        inner = {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
        for key, item in inner.items():
            if isinstance(item, pydantic.BaseModel):
                yield from keys_at_their_defaults(item, f"{path}{key}.")


def test_null_restores_every_default(deposit):
    schedule = "schedule={mining_rate: 1e6, discount_rate: 0.1, stockpile: {}}"
    plain = load_config(deposit, [schedule])
    keys = list(keys_at_their_defaults(plain))
    assert {"schedule.fixed_cost", "solver.tangents.step", "economics.elements.cu.payable"} < set(keys)
    for key in keys:
        assert load_config(deposit, [schedule, f"{key}=7", f"{key}=null"]).model_dump() == plain.model_dump(), key


def test_null_adds_no_section_and_still_needs_a_key_with_a_default(deposit):
    assert load_config(deposit, ["schedule.stockpile.capacity=null"]).schedule is None
    assert "unknown key 'fixed_cots'" in complaint(deposit, "schedule.fixed_cots=null")
    assert "missing" in complaint(deposit, "economics.processes.mill.cost=null")


@pytest.mark.parametrize("key", ["solver.gap", "economics.mining_cost", "scenarios.in_sample"])
def test_a_list_for_a_number_is_called_a_list(deposit, key):
    assert f"{key} is given a list, but takes one number" in complaint(deposit, f"{key}=[1, 2]")
