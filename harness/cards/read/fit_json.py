"""The card in a saved fit.json. Analytic models have no other stored form."""

import json

from harness.cards.card import Card
from harness.errors import InputError

FORMAT = 1


def parse_saved_fit(text: str, place: str) -> Card:
    """Only `model`, `polarity` and `parameters` are needed, and a parameter may be a bare number."""
    try:
        saved = json.loads(text)
        if saved.get("format", 1) > FORMAT:
            raise InputError(f"this release reads formats up to {FORMAT}. Upgrade mosfet-harness.")
        values = {
            name: float(each["value"] if isinstance(each, dict) else each) for name, each in saved["parameters"].items()
        }
        bins = tuple({name: float(value) for name, value in each.items()} for each in saved.get("bins", ()))
        polarity = {"n": 1, "p": -1}[saved["polarity"]]
        return Card(saved["model"], polarity, values, saved.get("name", "dut"), bins, saved.get("model_version"))
    except json.JSONDecodeError as error:
        raise InputError(f"{place}:{error.lineno}: {error.msg}. Correct the JSON there.") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(
            f'{place}: not a saved fit. It needs "model", "polarity" (n or p) and numeric "parameters".'
        ) from None
