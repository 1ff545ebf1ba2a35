"""Whether `ok` means right in ICU recordings: on those that the detectors were developed on, and on the rest."""

from support.bedside import bedside, held_out, scored, shares


def main() -> None:
    """Print the figures."""
    paths = bedside()
    alone, with_ecg = ([scored(path, with_ecg) for path in paths] for with_ecg in (False, True))
    groups = {
        "in view": [counts for path, counts in zip(paths, alone, strict=True) if not held_out(path)],
        "held out": [counts for path, counts in zip(paths, alone, strict=True) if held_out(path)],
        "all": alone,
        "all, judged by the ECG too": with_ecg,
    }
    for name, records in groups.items():
        print(f"{len(records)} records with {sum(counts['beats'] for counts in records)} heartbeats, {name}:")
        for figure, value in shares(records).items():
            print(f"  {figure}: {value:.4g}")
