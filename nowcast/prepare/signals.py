"""Which of an area's signals are fitted, and which only explain the others."""

from collections.abc import Collection
from typing import NamedTuple

from nowcast.config.disease import Disease
from nowcast.config.root import Config
from nowcast.errors import InputError
from nowcast.feeds.files.layout.metrics import is_rate, signal_of
from nowcast.prepare.flags import Flag, named

# The same patients, in order of preference: fitting two would count their evidence twice.
HOSPITAL_SIGNALS = ("admissions", "hospital_beds", "ventilation_beds")
_LEVELS = ("hospital_beds", "ventilation_beds", "icu_beds", "prevalence")
_COVARIATE_PREFIXES = ("mobility_", "policy_", "search_", "vaccin")


class Choice(NamedTuple):
    signals: list[str]
    flags: list[Flag]
    reason: str | None = None  # why there are none


def requested_signals(config: Config, stored: Collection[str]) -> list[str]:
    """The configured signals under their stored names."""
    signals = []
    for name in config.signals:
        signal = name if name in stored else signal_of(name)
        if signal not in stored:
            listed = ", ".join(sorted(stored))
            raise InputError(f"There is no signal {name!r} in the data; it has {listed}.")
        if not is_count(signal):
            raise InputError(
                f"The signal {name!r} is a rate or an index, and only counts can be fitted. "
                "It can explain Rt as one of [[model.covariates]]."
            )
        signals.append(signal)
    return list(dict.fromkeys(signals))


def candidate_signals(
    own: Collection[str], requested: list[str], disease: Disease, covariates: Collection[str]
) -> Choice:
    """The signals that an area could be fitted to, before their values are looked at."""
    if requested:
        # Beside cases, tests are their denominator. Alone, they are what the user wants fitted.
        wanted = [name for name in requested if name != "tests"] or requested
        flags = [
            Flag(name, None, None, "signal_absent", False, f"There are no {named(name)} to fit.")
            for name in wanted
            if name not in own
        ]
        signals = [name for name in wanted if name in own]
        none = f"there are no {' or '.join(map(named, wanted))} for this area"
        return Choice(signals, flags) if signals else Choice([], [], none)

    if usual := [name for name in disease.signals if name in own and name != "tests"]:
        return Choice(usual, [])
    others = sorted(name for name in own if is_count(name) and name not in {"tests", *covariates})
    if len(others) == 1:
        return Choice(others, [])
    if others:
        return Choice(
            [], [], f"choose which of {', '.join(others)} to fit, with --signal or `signals`"
        )
    return Choice([], [], f"only counts can be fitted, and there are only {', '.join(sorted(own))}")


def one_hospital_signal(signals: list[str], fresh: Collection[str]) -> Choice:
    """Keep the preferred hospital signal, of those that are up to date if any is."""
    present = [name for name in HOSPITAL_SIGNALS if name in signals]
    kept = next((name for name in present if name in fresh), None)
    kept = kept or next(iter(present), "")
    flags = []
    for name in present:
        if name != kept:
            message = (
                f"The {named(name)} are not fitted, since they count the same patients as "
                f"{named(kept)}; name both in `signals` to fit both."
            )
            flags.append(Flag(name, None, None, "same_patients", True, message))
    return Choice([name for name in signals if name == kept or name not in present], flags)


def is_count(signal: str) -> bool:
    return not (is_rate(signal) or signal.startswith(_COVARIATE_PREFIXES))


def is_flow(signal: str, disease: Disease) -> bool:
    """Whether a signal counts new events, so that its periods add up and its reports lag."""
    stays = signal in disease.signals and disease.signals[signal].stay is not None
    return is_count(signal) and signal not in _LEVELS and not stays
