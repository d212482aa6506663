"""Power parts and cold transistors: python benchmarks/power_and_cold.py. It rewrites tables of docs/figures.md."""

import shutil
import sys
import tempfile
from pathlib import Path

from accuracy import fitted
from common import ROOT, data_folder, publish, table

sys.path.append(str(ROOT / "tests"))
from synthetic_parts import plain_error  # noqa: E402

SHEET_FIGURES = ("capacitance_pct", "ciss_pct", "coss_pct", "crss_pct", "body_diode_pct", "gate_charge_pct")


def with_manifest(name, scratch):
    folder = shutil.copytree(data_folder(name), scratch / Path(name).name, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    shutil.copyfile(ROOT / "data" / "manifests" / f"{folder.name}.toml", folder / "manifest.toml")
    return folder


def by_temperature(result):
    return ", ".join(f"{each.figures['strong_pct']:.3g} at {each.temp:g} °C" for each in result.errors.devices)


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
        cold = fitted(with_manifest("cryo/sky130_pfet_4k", scratch), scratch / "cold", model="bsim4")
        rows.append(["SKY130 p-channel at 4 K", "`--model bsim4`", by_temperature(cold), None])
    publish("parts", table(["Data", "Options", "strong_pct", "In plain ngspice (%)"], rows))
    publish("parts-sheet", table(list(SHEET_FIGURES), [[sheet.errors.parasitics[name] for name in SHEET_FIGURES]]))
