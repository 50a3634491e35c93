# WelTel Kenya1: a weekly text to people starting HIV treatment, and a nurse's call to those who do
# not answer. The endpoint and its two rates are the trial's (Lester and others, Lancet 2010).
# The trial reports no lapse lengths or contact rates, so `model` and `summary` are ILLUSTRATIVE.
version: 1
name: WelTel Kenya1 (published endpoint, illustrative service)
time_unit: week
model:
  clock: discrete       # a period is a week
  service_rate: 40      # calls that a nurse makes in a week
summary:                # what a planner might know of adherence, week by week
  control_share: 0.7    # without the service, people are on track 70% of the time
  mean_lapse: 2         # a lapse lasts two weeks
  outcome_sd: 0.25      # people's shares of time on track differ by this much
  effect: 0.06          # with all the staff it needs, the service adds 6 points to that share
outcome:
  name: viral suppression at 12 months
  kind: binary
  control_rate: 48%
  full_service_rate: 57%
design:
  horizon: 52
  start: untreated
  servers: 2            # illustrative; power, effect and mde read it, and pilot-plan chooses it
  treated: 273          # the trial's own treated arm
