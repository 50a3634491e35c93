# A study to start from. Put in your own figures, then run: opdose pilot-plan FILE
# These are illustrative. Use one unit of time throughout; here it is a week.
version: 1
name: Weekly outreach calls (illustrative rates)
time_unit: week
model:
  clock: discrete     # time moves in weeks, and a person gets at most one call in each. Without
                      # this line, staff would call a lapsed person again and again with no pause
  lapse: 8%           # the chance that someone on track lapses in a week
  recovery: 20%       # the chance that a lapse ends by itself in a week
  service_rate: 15    # calls that one member of staff (a "server") completes in a week
  success: 10%        # what a call adds to that week's chance of recovery
  between_sd: 0.22    # how much people differ: the SD of their long-run shares of time on track
design:
  horizon: 26         # each person is followed for 26 weeks
  start: untreated    # nobody has had the service before the trial
  servers: 1          # power, effect and simulate read these two; pilot-plan chooses them
  treated: 60
  # enrollment: 12    # people enter over 12 weeks
  # dropout: 10%      # this share leave early
# outcome: {kind: binary, control_rate: 48%, full_service_rate: 57%}   # the default is time on track
test:
  alpha: 0.05
  target_power: 0.8
pilot:                # optional: the pilot that you are scaling up
  servers: 1
  treated: 60
# costs: {server: 30000, treated: 200, control: 150}   # to find the cheapest design
