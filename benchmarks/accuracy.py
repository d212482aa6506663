"""Remake the cards in modelcards/ and the accuracy tables of docs/methods/figures.md: python benchmarks/accuracy.py
[SECTION ...]"""

import sys
import tempfile
from pathlib import Path

from common import ROOT, data_folder, publish, table, yardstick

import harness
from harness.cards.write.dialect import NGSPICE
from harness.quality.metrics.errors import HEADLINE, rms

CREDITS = {
    "ihp-sg13g2": "Fitted to IHP's SG13G2 measurements (IHP-GmbH/IHP-Open-PDK, commit 5cccb161, Apache-2.0).",
    "sky130": "Fitted to SKY130 measurements by CoolCAD Electronics (google/skywater-pdk-sky130-raw-data, Apache-2.0).",
}
# For each data set: a label, the fit's options, and what to add to the name of the card in modelcards/.
BSIM3, BSIM4 = ("bsim3", {}, ""), ("bsim4", {"model": "bsim4"}, "_bsim4")
BINNED = ("bsim4, `--bins auto`", {"model": "bsim4", "bins": "auto"}, "_binned")
FITS = {
    "ihp-sg13g2/nmos_hv": (BSIM3, BINNED),
    "ihp-sg13g2/pmos_hv": (BSIM3, BSIM4),
    "ihp-sg13g2/nmos_lv": (BSIM4,),
    "sky130/nfet_01v8": (BSIM3, BSIM4),
}
MOST_STRONG_PCT = 4
SOUND_SINGLE_DEVICES = r"\((?!8405_(10|11|12|8|9)_|8407_5_)8\d{3}_"
PAIR = ("ihp-sg13g2/nmos_hv", "ihp-sg13g2/pmos_hv")
PARASITIC_FIGURES = ("inversion_pct", "overlap_pct", "junction_pct", "gate_pct", "diode_dec", "ig_dec", "ib_dec")
# Medians of the foundry's typical card on the same data.
FOUNDRY = {
    "ihp-sg13g2/nmos_hv": (26.1, 0.54, 71.0, 6.0, 40.0),
    "ihp-sg13g2/pmos_hv": (9.6, 0.45, 52.0, 4.3, 32.0),
    "ihp-sg13g2/nmos_lv": (8.5, 0.18, 18.0, 6.8, 24.0),
    "sky130/nfet_01v8": (11.6, 0.39, 48.0, 7.9, 29.0),
}


def five(figures):
    return [figures[name] for name in HEADLINE]


def fitted(data, scratch, **options):
    result = harness.fit(data, out=scratch, **options)
    if not result.accepted:
        sys.exit(f"{data}: {[gate for gate in result.gates if not gate.passed]}")
    return result


def ship(name, suffix, options, scratch):
    """Fit a card into modelcards/. Its errors must be the independent yardstick's too."""
    process, device = name.split("/")
    errors = fitted(data_folder(name), scratch, name=device, **options).errors
    if errors.median["strong_pct"] >= MOST_STRONG_PCT:
        sys.exit(f"{name}: {errors.median['strong_pct']:.3g} % in strong inversion is too much to ship")
    ours, theirs = five(errors.median), yardstick(scratch / "card.lib", data_folder(name))
    if theirs and any(abs(a / b - 1) > 2e-3 for a, b in zip(ours, five(theirs), strict=True)):
        sys.exit(f"{name}: our figures {ours} differ from the yardstick's {theirs}")
    (ROOT / "modelcards" / process).mkdir(exist_ok=True)
    credit = NGSPICE.comments([CREDITS[process], "It describes one measured die, and is not the foundry's model."])
    (ROOT / "modelcards" / f"{name}{suffix}.lib").write_text(credit + (scratch / "card.lib").read_text())
    return errors


def cards(scratch):
    rows, parasitics = [], []
    for name, fits in FITS.items():
        for label, options, suffix in fits:
            errors = ship(name, suffix, options, scratch)
            rows.append([name, f"[{label}](../../modelcards/{name}{suffix}.lib)", *five(errors.median)])
            if "gate_pct" in errors.parasitics:
                parasitics.append([name, label, *map(errors.parasitics.get, PARASITIC_FIGURES)])
        rows.append([name, "the foundry's card", *FOUNDRY[name]])
    publish("accuracy-parasitics", table(["Data", "Card", *PARASITIC_FIGURES], parasitics))
    for name in PAIR:
        large = harness.read(data_folder(name), where="w == 10u and l == 10u")
        rows.append([f"{name}, 10/10 µm", "level2", *five(fitted(large, scratch, model="level2").errors.median)])
    return table(["Data", "Card", *HEADLINE], rows)


def corners(scratch):
    """The shipped library, and how far the guard band widens its corners and narrower ones."""
    folder, spec = ROOT / "modelcards" / "ihp-sg13g2", ROOT / "data" / "corners.toml"
    pair = [ROOT / "modelcards" / f"{name}.lib" for name in PAIR]
    library = harness.corners(pair, spec)
    if not library.accepted:
        sys.exit(str(library.gates))
    (folder / "corners_hv.lib").write_text(NGSPICE.comments([CREDITS[folder.name]]) + library.text)
    rows = []
    for vth, idsat in ((0.06, 0.12), (0.03, 0.06), (0.015, 0.03)):
        (scratch / "spec.toml").write_text(spec.read_text().replace("0.06", str(vth)).replace("0.12", str(idsat)))
        band = harness.corners(pair, scratch / "spec.toml", guard_band=[data_folder(name) for name in PAIR]).guard_band
        rows.append(
            [f"{1e3 * vth:g} mV, {idsat:.0%}", f"{band.enclosed_before:.1%}", band.factor, f"{band.enclosed_after:.1%}"]
        )
    return table(["Spread asked for", "Points enclosed", "Widened by", "Then enclosed"], rows)


def awkward(scratch):
    """Data with faults in it, or of parts of unknown size, fitted as it comes."""
    clean, extra, instruments = map(data_folder, ("sky130/nfet_01v8", "sky130/nfet_01v8_extra", "instruments"))
    rows = []

    def add(label, data, scored_on=None, **options):
        result = fitted(data, scratch, **options)
        errors = harness.compare(result.card, scored_on) if scored_on else result.errors
        dropped = sum(each.points for each in result.data.screened)
        rows.append([label, result.card.family, dropped, errors.median["strong_pct"]])
        return result

    add("sky130/nfet_01v8 with nfet_01v8_extra, scored on the first", [clean, extra], clean)
    together = rows[-1][-1]
    alone = harness.compare(ROOT / "modelcards" / "sky130" / "nfet_01v8.lib", clean).median["strong_pct"]
    if not together < 1.5 * alone:
        sys.exit(f"Replicates that disagree raise the error of the other sizes from {alone:.3g} % to {together:.3g} %.")
    pair = [instruments / f"app_2n7000_{sweep}.csv" for sweep in ("idvd", "idvg")]
    on = add("2N7000, `--discrete`", pair, model="level3", discrete=True).simulated.query("id > 1e-3")
    rows.append(
        ["The same, every point above 1 mA", "level3", None, 100 * rms((on["id_sim"] / on["id"] - 1).to_numpy())]
    )
    for path in sorted(instruments.glob("kite_*.xls")):
        add(f"Keithley 4200, {path.stem.removeprefix('kite_')}, `--discrete`", path, model="level2", discrete=True)
    return table(["Data", "Card", "Points left out", "strong_pct"], rows)


def early(scratch):
    """Of the shipped cards, as `cards` left them."""
    rows = []
    for name, fits in FITS.items():
        for label, _, suffix in fits:
            errors = harness.compare(ROOT / "modelcards" / f"{name}{suffix}.lib", data_folder(name))
            rows.append([name, label, errors.median["early_pct"], errors.p90["early_pct"]])
    return table(["Data", "Card", "early_pct, median", "90th percentile"], rows)


def layout(scratch):
    """SKY130's series in sa and sb, scored by the yardstick on the sound single devices."""
    devices, rows = data_folder("sky130") / "layout.csv", []
    for names in (["pfet_01v8"], ["nfet_01v8", "nfet_01v8_extra"], ["pfet_g5v0d10v5"]):
        folders = [data_folder(f"sky130/{name}") for name in names]
        trials = [("without", [], None), ("with", [], devices)]
        trials += [("with, and the overlap C-V", [data_folder("sky130/overlap")], devices)] * ("01v8" in names[0])
        for label, more, given in trials:
            result = harness.fit(folders + more, model="bsim4", devices=given, out=scratch / label)
            scored = yardstick(result.files[0], *folders, "--layout", devices, "--only", SOUND_SINGLE_DEVICES)
            verdict = "accepted" if result.accepted else "rejected"
            rows.append(
                [" with ".join(names), label, verdict, *five(scored), result.errors.parasitics.get("overlap_pct")]
            )
    return table(["Data", "`--devices`", "Verdict", *HEADLINE, "overlap_pct"], rows)


def unseen(scratch):
    rows = []
    for name, (label, options, _) in [*((name, BSIM3) for name in (*PAIR, "sky130/nfet_01v8")), (PAIR[0], BINNED)]:
        result = harness.fit(data_folder(name), validate=True, **options)
        ratio = result.left_out.median["strong_pct"] / result.errors.median["strong_pct"]
        rows.append([name, label, *five(result.left_out.median), ratio])
        if result.left_out_unbinned:
            rows.append([name, "the same without its bins", *five(result.left_out_unbinned.median), None])
    return table(["Data", "Card", *HEADLINE, "strong_pct over the fitted one"], rows)


if __name__ == "__main__":
    sections = {
        "cards": cards,
        "corners": corners,
        "early": early,
        "layout": layout,
        "awkward": awkward,
        "unseen": unseen,
    }
    for section in sys.argv[1:] or sections:
        with tempfile.TemporaryDirectory() as temporary:
            publish(f"accuracy-{section}", sections[section](Path(temporary)))
