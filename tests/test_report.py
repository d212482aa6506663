"""The fit's report in a real browser. One run of chromium visits every variant, each in a frame."""

import html
import json
import pickle
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from synthetic_parts import part_card

from harness.cards.metadata import Cryogenic, DiscreteRange, Ratings
from harness.measurements.sweeps import arrange
from harness.quality.acceptance.criteria import CriterionResult
from harness.report.pages import fit as fit_page
from harness.report.pages.render import render_page

MARKUP = '"><blink>x</blink></script>'


def variants(result):
    """Pages of other kinds of result, made from one fit and one set of figures, since both are slow to make."""
    values = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit_page, "render_page", lambda _, **given: values.update(given))
        fit_page.fit_page(result, arrange(result.data))

    def page(devices, **changes):
        changed = replace(result, **changes)
        return render_page("fit.html.j2", **values | {"result": changed, "devices": devices})

    def each_device(**changes):
        return [(replace(device, **changes), *rest) for device, *rest in values["devices"]]

    (device, errors, plots), *others = values["devices"]
    unscored = replace(errors, figures={**errors.figures, "strong_pct": None})
    failed = CriterionResult("curves", False, "one is far off", "Measure it again.")
    part = DiscreteRange.of(Ratings((3.0, 5.0), 50.0, 10.0, 100.0), result.domain.temp)
    return {
        "rejected": page(values["devices"], criteria=(*result.criteria, failed)),
        "part": page(
            each_device(sizeless=True),
            domain=part,
            next_sizes=None,
            card=replace(part_card("1 kV"), name="nch", heated=False),
        ),
        "cold": page(each_device(temp=-268.95), card=replace(result.card, cold=Cryogenic(-268.95, -200.0))),
        "odd": page([(replace(device, name=MARKUP, die=MARKUP, m=2), unscored, plots), *others], notes=(MARKUP,)),
    }


@pytest.fixture(scope="module")
def seen(request, tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("the chromium browser is not installed")
    result, folder = request.getfixturevalue("example_fit"), tmp_path_factory.mktemp("browser")
    pages = dict.fromkeys(("wide", "phone", "still"), result.files[2].read_text(encoding="utf-8")) | variants(result)
    # A sandbox without allow-scripts is a browser with scripts turned off, which the outer page can still look into.
    special = {"phone": 'width="360"', "still": 'width="1200" sandbox="allow-same-origin"'}
    frames = ""
    for name, page in pages.items():
        (folder / f"{name}.html").write_text(page, encoding="utf-8")
        frames += f'<iframe id="{name}" src="{name}.html" height="800" {special.get(name, "width=1200")}></iframe>'
    script = Path(__file__).with_name("report_visit.js").read_text(encoding="utf-8")
    visit = folder / "visit.html"
    visit.write_text(f'<!doctype html><meta charset="utf-8"><script>{script}</script>{frames}', encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["chromium", *options, *offline, f"--user-data-dir={folder / 'profile'}", "--dump-dom", visit.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    body = re.search(r"<body>(\{.*\})</body>", done.stdout, re.DOTALL)
    assert body, done.stderr
    found = json.loads(html.unescape(body[1]))
    assert "error" not in found, found["error"]
    return found


def column(view, heading):
    return [row[view["headings"].index(heading)] for row in view["rows"]]


def test_an_accepted_card_leads_with_its_use_its_guesses_and_what_to_measure(seen, example_fit):
    verdict, use, guesses, measure = re.split(
        "How to use it|Where no data backs it|What to measure next", seen["wide"]["verdict"]
    )
    assert verdict.startswith("Accepted.")
    assert "m1 d g s b nch w=0.6u l=0.35u" in use
    assert all(line in guesses for line in (example_fit.caveats[0], "junction capacitance", "tox"))
    assert example_fit.next_sizes.summary()[0] in measure


def test_a_rejected_card_leads_with_the_failed_criteria_and_their_remedies(seen):
    verdict = seen["rejected"]["verdict"]
    assert re.match(r"Rejected\..*curves: one is far off.*Measure it again\..*Measured over", verdict, re.DOTALL)
    assert "How to use it" not in verdict and "reproduces" not in verdict


def test_the_contents_list_every_section_and_no_address_leaves_the_file(seen):
    assert seen["contents"] == seen["titles"] and len(seen["titles"]) > 8
    assert [each for each in seen["addresses"] if each not in seen["anchors"] and not each.startswith("data:")] == []


def test_columns_sort_as_numbers_both_ways(seen):
    before, rising, falling = (
        list(map(float, column(seen[step], "gds (%)"))) for step in ("wide", "rising", "falling")
    )
    assert before != rising == sorted(before) == falling[::-1]
    assert column(seen["byLength"], "L (µm)") == ["0.35"] * 3 + ["0.6", "1.5"] + ["10"] * 3
    assert sorted(seen["byLength"]["rows"]) == sorted(seen["wide"]["rows"])


def test_a_missing_value_sorts_last_both_ways(seen):
    assert [row[seen["odd"]["headings"].index("Strong (%)")] for row in seen["gaps"]] == ["–", "–"]


def test_the_filter_acts_on_the_table_and_the_plots(seen):
    for step, count, words in (("by_w", 6, "W/L 10/"), ("by_l", 2, "W/L 10/10 "), ("by_temp", 1, "10/10 µm, 100 °C")):
        view = seen[step]
        assert (len(view["rows"]), view["count"]) == (count, f"{count} of 8 devices")
        assert [words in label for label in view["sections"]] == [True] * count
    assert seen["by_temp"]["rows"][0][1:4] == ["10", "10", "100"]
    assert (len(seen["by_w"]["open"]), len(seen["by_l"]["open"])) == (0, 2)
    assert [seen["nothing"][key] for key in ("rows", "sections", "count")] == [[], [], "No device matches"]
    assert len(seen["everything"]["rows"]) == len(seen["everything"]["open"]) == 8


@pytest.mark.parametrize("step", ["link", "sameLink", "hiddenLink", "stillLink"])
def test_a_link_opens_a_closed_section_and_goes_there(seen, step):
    assert (seen[step]["before"], seen[step]["arrived"]) == (False, True)


def test_links_lead_to_the_device_that_they_name(seen):
    assert seen["link"]["label"].startswith(seen["link"]["name"] + ",")
    assert seen["hiddenLink"]["label"].endswith("the worst")


def test_without_scripts_all_is_there_but_the_controls(seen):
    assert seen["still"]["controls"] == 0 < seen["wide"]["controls"]
    for key in ("verdict", "headings", "rows", "sections", "open"):
        assert seen["still"][key] == seen["wide"][key] != []


def test_three_plots_fit_side_by_side_and_the_page_fits_a_phone(seen):
    assert [seen["tops"].count(top) for top in seen["tops"]] == [3] * 6
    assert seen["phone"]["overflow"] == seen["wide"]["overflow"] == 0
    assert min(seen["legendGaps"]) > -0.5


def test_a_discrete_device_has_no_size(seen):
    part = seen["part"]
    assert (part["headings"][:2], part["lists"]) == (["Device", "T (°C)"], ["temp"])
    assert "m1 d g s nch" in part["verdict"]


def test_a_cryogenic_card_is_in_kelvin_and_says_where_to_simulate(seen):
    cold = seen["cold"]
    assert (set(column(cold, "T (K)")), cold["lists"]) == ({"4.2"}, ["w", "l"])
    assert "l=0.35u\n.temp -200\n" in cold["verdict"]


def test_names_from_files_stay_text(seen):
    assert seen["injected"] == 0
    assert seen["odd"]["rows"][0][:4] == [f"{MARKUP} die {MARKUP}", "0.6", "0.35", "×2"]


def test_three_devices_start_open_when_a_worker_drew_the_plots(example_fit):
    sweeps = arrange(example_fit.data)
    page = fit_page.fit_page(example_fit, sweeps, pickle.loads(pickle.dumps(fit_page.fit_plots(example_fit, sweeps))))
    assert len(re.findall(r'<details class="device"[^>]* open>', page)) == 3
