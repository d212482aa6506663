"""Remake the power and cryogenic tables of docs/methods/figures.md: python benchmarks/power_and_cold.py"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from accuracy import fitted
from common import ROOT, data_folder, publish, table
from scipy.optimize import least_squares

sys.path.append(str(ROOT / "tests"))
from conftest import plain_ngspice  # noqa: E402
from synthetic_parts import plain_error  # noqa: E402

MOST_CRYOGENIC_PCT = 11
SHEET_FIGURES = ("capacitance_pct", "ciss_pct", "coss_pct", "crss_pct", "body_diode_pct", "gate_charge_pct")


def with_manifest(name, scratch):
    folder = shutil.copytree(data_folder(name), scratch / Path(name).name, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    shutil.copyfile(ROOT / "data" / "manifests" / f"{folder.name}.toml", folder / "manifest.toml")
    return folder


def by_temperature(result):
    return ", ".join(f"{each.figures['strong_pct']:.3g} at {each.temp:g} °C" for each in result.errors.devices)


def crss_in_a_subcircuit(card, scratch):
    """The RMS error of Crss in percent, with a second VDMOS that never conducts, and whose gate is shifted."""
    traced = (data_folder("power/c3m0016120k") / "transistor_c_rss.csv").read_text()
    volts, farads = np.loadtxt(traced.replace(",", ".").splitlines(), delimiter=";").T
    parts = "".join(
        f"vd{n} d{n} 0 {vd} ac 1\nvg{n} g{n} 0 0\nm{n} d{n} g{n} 0 part\n"
        f"vs{n} s{n} g{n} {{shift}}\nms{n} d{n} s{n} 0 second\n"
        for n, vd in enumerate(volts)
    )
    prints = "".join(f"print imag(i(vg{n}))\n" for n in range(len(volts)))

    def errors(logarithms):
        most, least, steepness, second_most, second_steepness, shift = np.exp(logarithms)
        models = f".model part vdmos vto=4 cgdmax={most} cgdmin={least} a={steepness}\n.param shift={shift}\n"
        models += f".model second vdmos vto=100 cgdmax={second_most} cgdmin=1e-15 a={second_steepness}\n"
        deck = f"t\n{models}{parts}.control\nset numdgt=12\nac lin 1 1e5 1e5\n{prints}.endc\n.end\n"
        amps = np.array(re.findall(r"(?m)^imag\S+ = (\S+)", plain_ngspice(deck, scratch)), dtype=float)
        return amps / (2 * np.pi * 1e5) / farads - 1

    most, least, steepness = (card.parameters[name] for name in ("cgdmax", "cgdmin", "a"))
    steepest = volts[np.diff(np.log(farads)).argmin()]
    start = np.log([most / 2, least, steepness, farads.max() / 3, steepness, steepest])
    return 100 * np.sqrt(np.mean(least_squares(errors, start, diff_step=1e-5).fun ** 2))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        scratch, rows, tracer = Path(temporary), [], data_folder("power/irfp150")
        for label, data in (("IRFP150", tracer), ("IRFP150, one file", tracer / "IRFP150_T50.dat")):
            result = fitted(data, scratch / label.replace(" ", ""), model="vdmos")
            rows.append([label, "`--model vdmos`", by_temperature(result), plain_error(result, scratch)])
        result = fitted(tracer, scratch / "pulsed", model="vdmos", self_heating=False)
        rows.append(["IRFP150", "and `--no-self-heating`", by_temperature(result), None])
        sheet = fitted(with_manifest("power/c3m0016120k", scratch), scratch / "sheet", model="vdmos")
        rows.append(["C3M0016120K", "`--model vdmos`", by_temperature(sheet), None])
        figures = [
            *(sheet.errors.parasitics[name] for name in SHEET_FIGURES),
            crss_in_a_subcircuit(sheet.card, scratch),
        ]
        cold = fitted(with_manifest("cryo/sky130_pfet_4k", scratch), scratch / "cold", model="bsim4")
        if not cold.accepted or cold.errors.median["strong_pct"] > MOST_CRYOGENIC_PCT:
            sys.exit(f"The card for 4 K is rejected, or off by over {MOST_CRYOGENIC_PCT} %: {cold}")
        if not any("a cryogenic channel turns on unevenly" in line for line in cold.caveats):
            sys.exit("The card for 4 K does not warn of its weak inversion.")
        rows.append(["SKY130 p-channel at 4 K", "`--model bsim4`", by_temperature(cold), None])
    publish("parts", table(["Data", "Options", "strong_pct", "In plain ngspice (%)"], rows))
    publish("parts-sheet", table([*SHEET_FIGURES, "crss_pct in a subcircuit"], [figures]))
