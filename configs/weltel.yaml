# WelTel Kenya1: a weekly text to people starting HIV treatment, and a nurse's call, in clinic
# hours, after two days' silence. The endpoint, its two rates and that protocol are the trial's
# (Lester and others, Lancet 2010). It reports no lapse lengths or contact rates, so `summary`,
# `service_rate` and `servers` are ILLUSTRATIVE.
version: 1
name: WelTel Kenya1 (published endpoint, illustrative rates)
time_unit: day
model:
  clock: discrete       # a period is a day
  service_rate: 8       # calls that a nurse makes in a clinic day
summary:                # what a planner might know of adherence
  control_share: 0.7    # without the service, people are on track 70% of the time
  mean_lapse: 14        # a lapse lasts two weeks
  outcome_sd: 0.25      # people's shares of time on track differ by this much
  effect: 0.06          # with all the staff it needs, the service adds 6 points to that share
service:
  schedule: weekdays    # clinic days
  delay: 2              # two days' silence
  min_gap: 7            # the text is weekly, so a call is too, at most
outcome:
  name: viral suppression at 12 months
  kind: binary
  control_rate: 48%
  full_service_rate: 57%
design:
  horizon: 364
  start: untreated
  servers: 1            # power, effect and mde read these two; pilot-plan chooses them
  treated: 273          # the trial's own treated arm
staffing: {step: 0.25}  # nurses can give a part of their time
