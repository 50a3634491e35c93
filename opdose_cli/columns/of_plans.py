"""The columns of the planning commands and `simulate`: name | label | style | meaning."""

DEFINITIONS = """
# The design
servers | staff | count | Staff who serve the treated arm, M; `inf` is unlimited
treated | treated | count | People in the treated arm, N₁
control | control | count | People in the control arm, N₀
per_arm | per arm | count | In a narrow terminal, `treated` and `control` when they are equal
control_ratio | control ratio | setting | Controls for each treated person
horizon | horizon | setting | How long each person is followed, T
enrollment | enrollment | amount | Time over which people enter
enrollment_rate | enrollment rate | setting | People recruited per unit of time, both arms together
dropout | dropout | share | Share who leave before the horizon
control_dropout | control dropout | share | Share of the controls who leave before the horizon
sites | sites | count | Sites, both arms together
treated_sites | treated sites | count | Of a set number of randomized sites, those that give the service; in a stepped wedge, by that period
site_size | site size | amount | People a site, on average
site_size_cv | site size CV | setting | Coefficient of variation of the sites' sizes
site_cv | k | setting | Coefficient of variation of the sites' true control means
servers_per_site | staff a site | amount | With `queue: site`, the staff of the average site that has treated people
icc | ICC | setting | Share of the controls' outcome variance that lies between sites
worker_icc | worker ICC | setting | Share of the treated arm's outcome variance that lies between workers
steps | steps | count | Of a stepped wedge
cluster_autocorrelation | cluster autocorrelation | setting | The part of the ICC that lasts from one period to another
run_in | run-in | setting | Periods of untreated observation before follow-up
covariate_r2 | covariate R² | setting | Share of the variance within sites that the covariate explains
site_r2 | site R² | setting | Share of the variance between sites that it explains
queue | queue | text | Who shares a queue
lapse | lapse | setting | Lapse rate λ; on the discrete clock, a probability per period
recovery | recovery | setting | Unaided recovery rate τ; on the discrete clock, a probability
service_rate | service rate | setting | Contacts a busy member of staff completes per unit of time, μ
success | success | setting | Chance that a contact works, p
starts_lapsed | starts lapsed | setting | Chance of being lapsed on entry
disengagement | disengagement | setting | Chance in each period of stopping for good
schedule | schedule | text | When the staff are on duty
delay | delay | setting | Periods that a lapse lasts before staff may act on it
min_gap | min gap | setting | Least periods from one contact with a person to the next
max_attempts | max attempts | setting | Contacts in one lapse, after which staff wait for the next
priority | priority | text | Who is contacted first
take_up | take-up | setting | Share of the treated who accept the service
automated_lapse | automated lapse | setting | What the automated part multiplies the chance of lapsing by
automated_recovery | automated recovery | setting | What it multiplies the chance of unaided recovery by
check_in_every | check-in every | setting | Periods without a contact after which a check-in is due
check_in_protection | check-in protection | setting | How much a contact cuts the chance of lapsing
check_in_lasts | protection lasts | setting | For how many periods
service_duration | service duration | setting | Periods that the service lasts for a person
service_caseload | caseload limit | setting | With `--over-time`: `service.caseload`, if it is swept
session_every | session every | setting | Periods from one session to the next
session_count | sessions | setting | Sessions in the timetable
session_window | session window | setting | Periods for which a session stays open
group_size | group size | setting | People that one session takes
attendance | attendance | setting | Chance that a booked person comes
share_of_effect | sessions' share of effect | setting | The part of the full effect that is the sessions'
half_dose | half dose | setting | The part of the full effect that half the dose gives
between_sd | between SD | setting | SD of people's long-run untreated shares
gamma | safety factor | setting | Spare capacity in the square-root rule, γ
method | method | text | How power was found: `clt`, `welch` or `simulation`
peak_caseload | peak caseload | amount | Treated people in follow-up at the busiest moment; with places, those who would then have one if nobody waited
duration | duration | amount | First entry to last exit: enrollment plus horizon
server_time | staff time | amount | Staff times duration
ratio | people per member of staff | amount | Peak caseload over staff. With `count` or `time-to-event`, it is the ratio of rates or hazards as run, whose logarithm is `effect`
caseload_ratio | people per member of staff | amount | With those two outcomes, peak caseload over staff
rate_ratio | rate ratio | probability | `ratio` again, for a `count`
hazard_ratio | hazard ratio | probability | Likewise for `time-to-event`
regime | service | text | `QD` (quality-driven) up to the critical ratio, or with places while the staff keep to the full protocol; otherwise `ED` (efficiency-driven)
# Effect and power
effect | effect | share | The treated arm's mean outcome less the controls', in the trial as run
events | events | amount | With `time-to-event`: those expected in the arm and the controls; at a look, by then
control_mean | control mean | share | The controls' mean outcome; a `continuous` one is measured from it, so 0
outcome_sd | outcome SD | share | SD of the controls' outcomes
delivered | delivered | probability | The part of the effect at full service that the treated get
standardized_effect | standardized effect | amount | The effect over `outcome_sd`
effect_fluid | fluid effect | share | The long-run effect in the large-trial limit
effect_unconstrained | effect, unlimited staff | share | The effect if nobody ever waited
effect_full_sample | effect, both arms served | share | The effect if the same staff served both arms
effect_rollout | effect in rollout | share | The effect at the rollout's staff and participants
effect_automated | effect, automated part | share | The effect with no staff
effect_staff | effect, staff's part | share | What the staff add to that
rollout_cost | rollout cost | amount | Beyond usual care, of the rollout's participants with these staff for the horizon
periods_gained | periods gained | amount | Time in the desirable state that they gain in all
cost_per_period | cost a period | amount | The cost of each unit of time gained
marginal_cost_per_period | marginal cost a period | amount | The same, for the step from the next fewer staff
control_share | control share | share | The controls' mean share of time in the desirable state
var_treated | treated variance | amount | Long-run variance of the treated mean, σ̃₁²
var_control | control variance | amount | Long-run variance of the control mean, σ̃₀²
std_error | std error | share | True standard deviation of the estimated effect
welch_std_error | test's std error | share | The standard error that the test reports (root mean square); pooled, for proportions
normalized_effect | effect / std error | amount | Effect over its standard error
power | power | probability | Chance that the test rejects
false_positive_rate | false positives | probability | Chance that it rejects if the service does nothing, through `bias` too; empty under `clt`, or for an arm too small to tell
bias | bias | share | With `control_dropout`: the part of `effect` that a useless service would show too
power_unconstrained | power, unlimited staff | probability | Power if nobody ever waited
# Service indicators
mean_lapsed | mean lapsed | amount | Treated people lapsed at a time, K̄
dosage | dosage | probability | Share of lapsed time spent being served; for a service that sees everyone, the mean dose
completers | completers | probability | Share who get at least 80% of the dose
wait_for_place | wait for a place | amount | Mean time from entry until a place is free, or follow-up ends
sessions_attended | sessions attended | amount | Mean number for a treated person who stays to the end
lapse_dosage | lapse dosage | probability | With both sessions and lapses: share of lapsed time spent being served
utilization | utilization | probability | Share of capacity used; empty with no staff
queue_length | queue length | amount | People who are eligible and waiting
contacts | contacts | amount | Completed contacts per unit of time
contacts_per_lapsed | contacts per lapsed | amount | Contacts that a lapsed person gets per unit of time
contacts_per_person | contacts per person | amount | Contacts that a treated person gets in all, on average
never_contacted | never contacted | probability | Share of the treated who get none; simulated, on the discrete clock
delay_probability | delay probability | probability | Chance that a new lapse has to wait
mean_wait | mean wait | amount | Time from when a lapse may be acted on until it is first served or ends
abandonment | abandonment | probability | Chance that a lapse ends before it is first served
completion | completion | probability | Chance that a lapse gets at least one whole contact
# Other views of `effect`
lapsed | lapsed | count | A number of people lapsed, j
probability | probability | share | Its long-run probability, π(j)
cumulative | cumulative | probability | The probability of that many or fewer
time | time | amount | Time since the first person entered
caseload | caseload | amount | Treated people in follow-up, or in a place; in other tables, `service.caseload` if it is swept
waiting_list | waiting list | amount | People waiting for a place
lapsed_share | lapsed share | probability | Share of the caseload that is lapsed
type | type | text | A type of person
share | share | probability | Its share of the people
# Arms and looks
power_any | power, any arm | probability | Chance that at least one treated arm is found to differ from the controls
comparison_alpha | α for each | setting | The level at which each comparison is tested; with `holm`, that of its first step
look | look | count | Which analysis, from 1; in `--trials`, the one at which the trial stopped
finished | finished | count | Participants who have finished follow-up by a look
boundary | boundary | amount | The z at which a look rejects
futility | futility bound | setting | The z below which it stops without rejecting
stop_probability | stops | probability | Chance that the trial ends at this look, for any reason
rejection_probability | rejects | probability | Chance that it ends there by rejecting; these sum to the power
estimate_if_rejected | estimate if it rejects | share | The mean estimate of the trials that do
expected_participants | expected people | amount | Mean number who have entered when the trial stops
expected_duration | expected duration | amount | Mean time at which it stops
expected_cost | expected cost | amount | Mean cost by then
# A stepped wedge
mean_effect | mean effect | share | Over all the treated. There, `effect` and `delivered` weigh the periods as the analysis does
power_by_z | usual power, by z | probability | What other tools give: by a z-test, with the full effect in every period
period | period | count | Of enrollment, from 1
entering | entering | count | The treated who enter in it
weight | weight | probability | Of its effect, in the analysis's estimate
# `threshold`
span | span | count | With an automated part: 1 for the sizes before power dips, 2 for those after
critical_ratio | critical ratio | amount | Caseload for each of the staff at which they are just fully used, r
critical_treated | critical treated | amount | The treated arm whose peak caseload is r times the staff
peak_treated | peak treated | count | The treated arm with most power; `inf` if power never turns down
peak_power | peak power | probability | The power there
min_treated | min treated | count | Smallest treated arm that reaches the target; empty if none does
max_treated | max treated | count | Largest that does; `inf` if a billion still does
# `staff` and `pilot-plan`
rule | rule | text | How the staff were chosen: `square-root`, `full-protocol`, `enough-workers`, `power`, `service-level` or `unlimited-staff`
policy | design | text | How the trial was sized
believed_power | believed power | probability | The power that the policy expects
assurance | assurance | probability | Power averaged over the `ranges`, and over the uncertainty of fitted rates
ordinary_per_arm | ordinary, an arm | count | People in each of two equal arms by an ordinary calculator: full service, and no dropout
total_servers | staff in all | count | With several arms, the staff of them all
participants | participants | count | Treated and controls together; at a look, all who have entered
cost | cost | amount | The design's cost at the prices under `costs`
target_cost | target cost | amount | With a budget, in the `cheapest` row: the least that the target would cost
recommended | recommended | text | `yes` for the design to run, else `no`
rollout_keeps | rollout keeps | probability | The rollout's effect over this design's
simulated_power | simulated power | probability | Rejection rate in simulated trials
simulated_power_low | 95% low | probability | Lower end of its 95% Monte Carlo (Wilson) interval
simulated_power_high | 95% high | probability | Upper end of that interval
# `sensitivity`
key | figure | text | The dotted key of the figure that is changed
value | value | setting | What it is changed to
stated | stated | setting | The study's own value
range | range | text | Where its range is from: `given`, `fit` or `default`; `unstated` for a `worker_icc` that the study leaves out
range_end | end of range | setting | The end that was asked for. It differs from `value` if it conflicts with the other figures
settings | settings | text | What to give `--set` for that row, with spaces between the keys
# `simulate`
replications | trials | count | Simulated trials; 0 if power is by formula at simulated moments
effect_mcse | effect MC error | share | Monte Carlo standard error of `effect`; so for every `_mcse` column
mean_observed_power | mean observed power | probability | Mean of each trial's power at its own observed effect
cohens_d | Cohen's d | amount | Difference in means, or a stepped wedge's effect, over the pooled SD
coverage | coverage | probability | Share of the trials' intervals, at level 1 − α, that hold the true effect
predicted_effect | predicted effect | share | The analytic `effect`; so for every `predicted_` column
predicted_power | predicted power | probability | The analytic `power`
lift | lift | share | With learned behavior: what a contact adds to the chance of recovery
lift_low | lift, low | share | Lower end of its 95% interval
lift_high | lift, high | share | Upper end of that interval
auc | AUC | probability | Held-out AUC of the learned model of the next state
trial | trial | count | A simulated trial's number, from 1
treated_share | treated share | share | The treated arm's mean share of time in the desirable state
treated_mean | treated mean | share | Its mean outcome
t | t | amount | The test's statistic: Welch's t, or z for proportions
df | df | amount | Its degrees of freedom
p_value | p-value | probability | Its p-value
low | low | amount | Lower end of the interval
high | high | amount | Upper end of the interval
observed_power | observed power | probability | The test's power at the trial's own effect
rejected | rejected | count | 1 if the test rejects, else 0
# A simulated log
participant | participant | count | A person's number
state | state | count | 1 if desirable at the start of the period, else 0
served | served | count | 1 if a contact was made in the period, else 0
arm | arm | text | A treated arm's name; in a simulated log, also `treated` or `control`
site | site | count | Their site
wedge_period | wedge period | count | In a stepped wedge, the period in which they entered
covariate | covariate | amount | Their baseline covariate
outcome | outcome | amount | Their outcome, if it is a stated one; empty if they are left out
outcome_time | outcome time | amount | The time from their entry to their event, or for which they were watched
"""
