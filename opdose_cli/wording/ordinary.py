"""A plan beside what an ordinary power calculator gives, in words."""

from opdose_cli import words
from opdose_cli.findings.ordinary import OrdinarySize
from opdose_cli.study.records import Study
from opdose_cli.wording import sentence


@sentence.register
def _ordinary(found: OrdinarySize, study: Study) -> str:
    size = f"{'up to ' if study.arms else ''}{words.count(found.per_arm)} an arm"
    if (design := found.design) is None:
        return f"With unlimited staff, an ordinary calculator gives {size}."
    text = f"An ordinary calculator assumes unlimited staff, and gives {size}"
    if (design.sizes == found.per_arm).all():
        return f"{text}, as here."
    larger, delivered, raising = design.sizes.sum() > 2 * found.per_arm, found.delivered, []
    if delivered < (0.9995 if larger else 0.99):
        part = f"{delivered:.0%}" if delivered < 0.99 else f"{delivered:.1%}"
        who = "these staff" if design.take_up[0] == 1 else "these staff, at this take-up,"
        raising.append(f"{who} deliver {part} of the full-service effect")
    if (leaving := design.leaving[:, 0]).any():
        shares = dict.fromkeys(f"{share:.0%}" for share in leaving)
        raising.append(f"{' and '.join(shares)} drop out")
    if design.clustered:
        raising.append("whole sites are randomized")
    if design.has_looks:
        raising.append("the interim looks spend some of α")
    if design.level[0] < design.alpha:
        raising.append(f"α is shared among {len(study.arms)} comparisons")

    either_way, known = [], ["baseline measures"] if design.covariates[0] else []
    if design.sited[0] and not design.clustered and (known or design.icc[0]):
        known.insert(0, "sites")
    if known:
        either_way.append(f"the analysis adjusts for {words.listing(known)}")
    if design.treated[0] != design.control[0]:
        either_way.append("its arms are unequal")
    if abs(found.variance_ratio - 1) > 0.1:
        way = "less" if found.variance_ratio < 1 else "more"
        either_way.append(f"outcomes vary {way} with the service")
    if not (either_way or (larger and raising)):  # Dilution cannot explain a smaller trial.
        either_way.append(
            "it counts rejections in simulated trials, where the calculator uses a normal "
            "approximation"
            if design.method == "simulation"
            else "the calculator's normal approximation is off for so few people or events"
        )
    return f"{text}. This plan differs because {words.listing(raising + either_way)}."
