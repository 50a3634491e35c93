"""The ranges that still hold once a study has been calibrated."""

from dataclasses import replace

from opdose_cli.calibration.fitted_study import Calibrated
from opdose_cli.findings.sensitivity import RangesDropped
from opdose_cli.study.ranges import assumed
from opdose_cli.study.records import Study


def with_kept_ranges(found: Calibrated, study: Study) -> Calibrated:
    """A range is about its stated value, so it goes if the fit has replaced that."""
    if not (study.ranges and (fitted := found.study)):
        return found
    kept = tuple(r for r in study.ranges if assumed(study, r.key) == assumed(fitted, r.key))
    test = (
        replace(fitted.test, target_assurance=study.test.target_assurance) if kept else fitted.test
    )
    notes = list(found.result.caveats)
    if dropped := [each.key for each in study.ranges if each not in kept]:
        notes.append(RangesDropped(keys=dropped))
    result = replace(found.result, caveats=notes)
    return replace(found, result=result, study=replace(fitted, ranges=kept, test=test))
