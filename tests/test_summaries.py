"""Each command prints its verdict first, and little else unless it is asked to."""

import re
from dataclasses import replace

import pytest
from conftest import CASES, EXAMPLE

from harness.cli.fit_summary import print_fit
from harness.measurements.tidy.table import Exclusion
from harness.quality.acceptance.criteria import Caveat, CriterionResult

CARD = CASES / "outputs" / "good_card.lib"


@pytest.fixture
def printed(capsys):
    def lines(result, verbose=False):
        print_fit(result, verbose)
        return capsys.readouterr().out.splitlines()

    return lines


def test_a_fit_gives_its_verdict_range_errors_limits_and_next_step(example_fit, printed):
    lines = printed(example_fit)
    labels = [line[:10].strip() for line in lines]
    assert lines[0].startswith("ACCEPTED") and lines[1] == f"Valid for {example_fit.domain}" and len(lines) <= 20
    assert [label for label in labels if label in ("Not for", "Next", "Wrote")] == ["Not for", "Next", "Wrote"]
    assert "flicker noise" in " ".join(lines) and not any(line.startswith("passed") for line in lines)


def test_the_worst_device_is_the_raw_one_that_the_report_names(example_fit, printed):
    table = example_fit.errors.to_frame()
    worst = table.loc[table["strong_pct"].idxmax()]
    (row,) = (line for line in printed(example_fit) if line.startswith("Id, strong"))
    assert re.split(r"\s\s+", row)[1:] == [
        f"{table['strong_pct'].median():.3g} %",
        f"{worst['strong_pct']:.3g} %",
        f"W/L {1e6 * worst['w']:g}/{1e6 * worst['l']:g} µm, {worst['temp']:g} °C",
    ]
    assert f"by {worst['strong_pct']:.3g}&nbsp;%" in example_fit.files[2].read_text()


@pytest.mark.parametrize("words", [5, 60, 400])
def test_an_accepted_fit_takes_twenty_lines_however_much_there_is_to_say(example_fit, printed, words):
    sentence = "word " * words
    verdict = example_fit._verdict
    caveats = tuple(Caveat(sentence, f"use {number}", f"region {number}") for number in range(60))
    crowded = replace(
        example_fit,
        advice=tuple(f"Advice {number}: {sentence}" for number in range(30)),
        data=replace(example_fit.data, screened=(Exclusion("a device", sentence, 5),) * 30),
        left_out=example_fit.errors,
        _verdict=replace(verdict, assessment=replace(verdict.assessment, caveats=caveats)),
    )
    text = "\n".join(lines := printed(crowded))
    assert len(lines) <= 20 and "use 0" in text and "Warning" in text and "in the report" in text
    assert "Advice 29" in "\n".join(printed(crowded, verbose=True))


def test_verbose_gives_every_criterion_and_why_any_was_not_applied(example_fit, printed):
    text = "\n".join(printed(example_fit, verbose=True))
    assert re.findall(r"(?m)^passed +(\w+):", text) == [each.name for each in example_fit.criteria]
    assert "skipped   capacitance: no C-V data was fitted" in text
    assert example_fit.as_json()["skipped_criteria"]["capacitance"] == "no C-V data was fitted"


def test_a_rejection_gives_each_failure_two_lines_and_no_way_to_use_the_card(example_fit, printed):
    failed = CriterionResult("curves", False, "one is far off", "Measure it again.")
    lines = printed(replace(example_fit, criteria=(*example_fit.criteria, failed)))
    assert lines[0].startswith("REJECTED") and not any(line.startswith("Use it") for line in lines)
    assert [line.split(maxsplit=1) for line in lines[1:3]] == [
        ["FAILED", "curves: one is far off"],
        ["Measure", "it again."],
    ]


@pytest.mark.parametrize(
    ("command", "verdict"),
    [
        (("inspect", EXAMPLE), "READ"),
        (("check", CARD, "--jobs", 1), "PASSED"),
        (("compare", CARD, EXAMPLE, "--jobs", 1), "COMPARED"),
    ],
    ids=lambda each: each[0],
)
def test_the_other_commands_have_the_same_shape(cli, command, verdict):
    lines = cli(*command).out.splitlines()
    assert lines[0].split()[0] == verdict and len(lines) <= 20 and lines[-1].startswith(("Wrote", "Next"))
