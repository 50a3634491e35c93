"""What other tools call things, and where each is here.

The words are those of Stata's power, G*Power, PowerUpR, clusterPower, rpact and everyday speech.
None is accepted as a key: many differ from ours by a factor, a complement or a choice of arm, and
several mean different things in different tools.
"""
# ruff: noqa: E501

from dataclasses import dataclass


@dataclass(frozen=True)
class Synonym:
    words: str
    """Separated by spaces. Letter case, hyphens and underscores do not matter."""
    keys: str = ""
    """Dotted keys, separated by spaces: the usual one, then its like in other sections."""
    remark: str = ""


_SERVERS = "design.servers arms.servers pilot.servers rollout.servers summary.servers costs.server"
_TREATED = "design.treated arms.treated pilot.treated summary.treated rollout.participants"
_DIFFERENCE = (
    "State the difference that full staffing would make: outcome.full_service_rate for a "
    "yes-or-no outcome, outcome.full_service_difference for a measurement, or summary.effect for "
    "a share of time. For a count or a time to an event, it is outcome.full_service_ratio."
)

# fmt: off
SYNONYMS = (
    # Sizes
    Synonym("n sample_size n_per_arm n_per_group per_arm n_treated n_treatment participants", _TREATED,
            "It counts one arm; 'opdose pilot-plan' finds how many are needed. If you mean the "
            "people in a cluster, use design.site_size."),
    Synonym("total n_total total_n total_sample_size max_number_of_subjects", _TREATED,
            "It counts one arm, so halve a total. A cap on both arms is costs.max_participants."),
    Synonym("n1", _TREATED, "Here n1 is the treated arm; in Stata it is the controls."),
    Synonym("n2", remark="Name the arms: design.treated and design.control. Stata's n2 is the "
            "treated arm, and its n1 the controls; here n1 is the treated arm."),
    Synonym("controls n_control n_controls", "design.control pilot.control costs.control log.control"),
    Synonym("nratio kratio ratio allocation_ratio allocation_ratio_planned", "design.control_ratio",
            "It is controls for each treated person: the inverse of Stata's nratio and of "
            "rpact's allocation ratio."),
    Synonym("groups n_groups n_arms treatments", "arms", "List each treated arm; they share the controls."),
    # Sites
    Synonym("clusters cluster n_clusters num_clusters n_sites clinics schools centers centres j",
            "design.sites log.site",
            "It counts both arms' sites. To randomize them whole, add design.randomize: sites and design.icc."),
    Synonym("k k1 k2", "design.sites",
            "It counts both arms' sites, so it is Stata's k1 + k2. For a number of analyses, use test.looks. "
            "Hayes and Moulton's k is design.site_cv."),
    Synonym("m m1 m2", remark="For the people in a cluster, use design.site_size. For the number "
            "of staff, use design.servers."),
    Synonym("cluster_size n_subjects n_per_cluster clinic_size school_size", "design.site_size"),
    Synonym("cv cv_cluster cluster_cv cluster_size_cv", "design.site_size_cv",
            "That is of the sites' sizes. For that of their true means or rates, use design.site_cv."),
    Synonym("coefficient_of_variation between_cluster_cv between_site_cv cv_between hayes_k", "design.site_cv",
            "That is of the sites' true means or rates. For that of their sizes, use design.site_size_cv."),
    Synonym("rho rho2 intraclass intraclass_correlation intracluster_correlation", "design.icc",
            "For a correlation with a baseline measure, put its square in test.covariate_r2. "
            "Among people who share a worker, it is design.worker_icc."),
    Synonym("deff design_effect", remark="The design effect is worked out from design.icc and "
            "design.site_size, with design.randomize: sites; or from design.worker_icc and the staff."),
    Synonym("randomization randomisation unit_of_randomization cluster_randomized", "design.randomize"),
    Synonym("strata stratify blocks", "design.sites", "People are randomized within each site."),
    # The outcome
    Synonym("mde mdes mdd min_detectable_effect minimum_detectable_effect detectable_effect",
            remark=f"'opdose mde FILE' finds the smallest effect that a design detects. {_DIFFERENCE}"),
    Synonym("delta diff difference effect mean_difference mcid target_difference theta", remark=_DIFFERENCE),
    Synonym("effect_size es d cohens_d smd standardized_effect",
            remark="For a standardized difference, set outcome.kind: continuous and outcome.sd: 1, "
            f"and put it in outcome.full_service_difference. Otherwise: {_DIFFERENCE}"),
    Synonym("p0 p1 p2 pi1 pi2 proportion proportions baseline_rate event_rate prevalence",
            remark="Set outcome.kind: binary, with outcome.control_rate for the controls and "
            "outcome.full_service_rate for the treated."),
    Synonym("treated_rate treatment_rate intervention_rate", "outcome.full_service_rate arms.full_service_rate"),
    Synonym("odds_ratio oratio or risk_ratio relative_risk rrisk rr",
            remark="Give the two rates: outcome.control_rate and outcome.full_service_rate, with "
            "outcome.kind: binary."),
    Synonym("mean means mean1 mean2 mu1 mu2", "outcome.full_service_difference",
            "Only the difference in means matters; set outcome.kind: continuous."),
    Synonym("sigma sd1 sd2 st_dev std std_dev standard_deviation", "outcome.sd summary.outcome_sd",
            "Both arms share it."),
    Synonym("variance var sigma_sq", "outcome.sd summary.outcome_sd", "It is the variance's square root."),
    Synonym("endpoint primary_outcome", "outcome"),
    Synonym("outcome_type", "outcome.kind"),
    Synonym("hazard_ratio hratio hr", "outcome.full_service_ratio arms.full_service_ratio",
            "Set outcome.kind: time-to-event."),
    Synonym("rate_ratio irr incidence_rate_ratio", "outcome.full_service_ratio arms.full_service_ratio",
            "Set outcome.kind: count."),
    Synonym("survival median_survival median1 median2 lambda1 lambda2 hazard", "outcome.control_rate",
            "With outcome.kind: time-to-event, it is the share of controls who have the event by the "
            "horizon: 1 − e^(−hazard × horizon), or 1 − 0.5^(horizon / median)."),
    Synonym("overdispersion negative_binomial", "outcome.dispersion",
            "It is 1/theta of R's glm.nb, and Stata's alpha."),
    Synonym("exposure offset person_time event_time time_to_event", "log.outcome_time"),
    # The test
    Synonym("power", "test.target_power", "'opdose power' gives the power of a design."),
    Synonym("beta", "test.target_power", "It is 1 − beta."),
    Synonym("sig_level significance significance_level alpha_err_prob type_1_error", "test.alpha"),
    Synonym("tails sided one_sided two_sided two_tailed alternative", "test.sides", "It is 1 or 2."),
    Synonym("r2 r21 r_squared rsq ancova", "test.covariate_r2", "Between randomized sites, it is test.site_r2."),
    Synonym("corr correlation", "test.covariate_r2",
            "It is the square of the correlation with a baseline measure. Within sites, use design.icc."),
    Synonym("covariate covariates", "test.covariate_r2 log.covariates", "Columns to adjust for go in log.covariates."),
    Synonym("r22", "test.site_r2"),
    Synonym("interim interims interim_analyses interim_looks k_max n_looks stages information_rates",
            "test.looks", "It counts the final analysis too, so one interim analysis is 2 looks."),
    Synonym("type_of_design alpha_spending obrien_fleming pocock efficacy", "test.spending"),
    Synonym("futility_bounds", "test.futility"),
    Synonym("bonferroni dunnett holm correction", "test.multiplicity"),
    # Other designs
    Synonym("stepped_wedge wedge waves n_steps sequences n_sequences periods n_periods", "design.steps",
            "A stepped wedge has one period more than it has steps. Crossover trials are not planned."),
    Synonym("cac cluster_auto_correlation between_period_icc between_period_correlation", "design.cluster_autocorrelation",
            "It is the ICC between periods over that within one."),
    Synonym("margin non_inferiority non_inferiority_margin ni_margin noninf equivalence equivalence_margin tost theta_h0",
            remark="opdose does not plan non-inferiority or equivalence trials, but only tests of superiority. "
            "A diluted service would make arms look alike, and so favor those claims."),
    Synonym("crossover cluster_crossover washout carryover within_subject_sd",
            remark="opdose does not plan crossover trials. For sites that start the service in turn, and keep "
            "it, use design.steps."),
    Synonym("factorial factors factor_levels interaction main_effects",
            remark="opdose does not plan factorial trials. To compare each combination with the controls, "
            "list them under arms."),
    Synonym("cohort closed_cohort open_cohort iac individual_autocorrelation subject_autocorrelation churn zeta",
            remark="opdose does not plan a closed-cohort or open-cohort stepped wedge. With design.steps, each "
            "period has new people, who are measured once."),
    Synonym("design_type trial_type trial_design hypothesis",
            remark="A trial has parallel arms unless design.steps makes it a stepped wedge. opdose does not plan "
            "non-inferiority, equivalence, crossover or factorial trials, or a closed-cohort wedge."),
    # Time, and people who leave
    Synonym("duration follow_up follow_up_time fperiod weeks months", "design.horizon log.follow_up",
            "It is in the study's time_unit. How long the service lasts is service.duration."),
    Synonym("attrition loss loss_to_follow_up lost_to_follow_up ltfu lossprob dropout_rate withdrawal", "design.dropout"),
    Synonym("accrual accrual_time aperiod recruitment recruitment_period", "design.enrollment"),
    Synonym("accrual_rate accrual_intensity recruitment_rate", "design.enrollment_rate"),
    Synonym("compliance uptake participation", "service.take_up"),
    Synonym("adherence", "summary.control_share", "The share who accept the service is service.take_up."),
    # Staff
    Synonym("staff n_staff workers nurses coaches mentors tutors counselors caseworkers fte", _SERVERS),
    Synonym("therapist_icc provider_icc staff_icc clinician_icc counselor_icc counsellor_icc facilitator_icc "
            "coach_icc tutor_icc nurse_icc agent_icc server_icc icc_worker icc_therapist icc_provider icc_staff "
            "worker_correlation therapist_correlation provider_correlation worker_rho therapist_effect "
            "therapist_effects provider_effect worker_effect irgt partially_nested", "design.worker_icc",
            "It is the share of the treated arm's variance that lies between workers."),
    Synonym("therapist provider nurse coach mentor tutor counselor caseworker", "log.worker",
            "How many there are is design.staff."),
    Synonym("case_load max_caseload panel_size staff_ratio", "service.caseload",
            "It is the most people that one worker carries at once."),
    Synonym("timetable appointments lessons meetings", "service.sessions"),
    Synonym("frequency interval", "service.sessions.every", "It is the periods from one session to the next."),
    Synonym("no_show no_shows no_show_rate dna", "service.sessions.attendance", "It is the share who do come."),
    Synonym("class_size", "service.sessions.group_size"),
    Synonym("calls visits contacts calls_per_day calls_per_week capacity", "model.service_rate log.contacts",
            "It is one worker's contacts in one time_unit."),
    Synonym("working_days workdays days_per_week weekdays", "service.schedule"),
    Synonym("reps nsim n_sims simulations iterations", "simulation.replications"),
)
# fmt: on
